#pragma once

// Eigen's decompositions take long to compile, so each is instantiated once, in dense.cpp.

#include <Eigen/Core>
#include <span>
#include <vector>

namespace neuromode {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

inline std::vector<double> to_vector(const VectorXd& values) {
    return {values.begin(), values.end()};
}

inline Eigen::Map<const VectorXd> to_eigen(std::span<const double> values) {
    return {values.data(), static_cast<Index>(values.size())};
}

/// The square upper triangle R of a = Q R, for a with at least as many rows as columns.
[[nodiscard]] MatrixXd triangular_factor(const MatrixXd& a);

/// a = u diag(values) vᵀ, thin, largest first.
struct Svd {
    explicit Svd(const MatrixXd& a);

    /// The x that makes |a x − b|² + damping² |x|² least; the shortest if there are many.
    [[nodiscard]] VectorXd solve(const VectorXd& b, double damping = 0) const;

    MatrixXd u;
    VectorXd values;
    MatrixXd v;
};

/// Of a real square matrix, largest modulus first.
struct Eigensystem {
    explicit Eigensystem(const MatrixXd& a, bool with_vectors = true);

    Eigen::VectorXcd values;
    Eigen::MatrixXcd vectors;
};

/// Largest first.
[[nodiscard]] VectorXd symmetric_eigenvalues(const MatrixXd& a);

/// The w that makes w c wᵀ the identity, for a positive definite c.
[[nodiscard]] MatrixXd whitening(const MatrixXd& c);
[[nodiscard]] MatrixXd product(const MatrixXd& a, const MatrixXd& b);
/// a⁻¹ b.
[[nodiscard]] MatrixXd solve_square(const MatrixXd& a, const MatrixXd& b);
[[nodiscard]] MatrixXd exponential(const MatrixXd& a);

}  // namespace neuromode
