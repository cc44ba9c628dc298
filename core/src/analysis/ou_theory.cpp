#include <fmt/core.h>

#include <cmath>

#include "analysis/dense.hpp"
#include "neuromode/base/errors.hpp"
#include "neuromode/core/theory.hpp"

namespace neuromode {
namespace {

constexpr std::size_t max_dimensions = 32;

MatrixXd square_matrix(const Rows& rows, std::size_t size, const char* name) {
    MatrixXd matrix(size, size);
    for (std::size_t i = 0; i < size; ++i) {
        if (rows.size() != size || rows[i].size() != size || !to_eigen(rows[i]).allFinite()) {
            throw UsageError(
                fmt::format("{} must have {} rows of {} finite numbers", name, size, size));
        }
        matrix.row(static_cast<Index>(i)) = to_eigen(rows[i]);
    }
    return matrix;
}

Stability stability_of(const MatrixXd& a) {
    const Eigen::VectorXcd rates = Eigensystem(a, false).values;
    for (const std::complex<double> first : rates) {
        for (const std::complex<double> second : rates) {
            if (std::abs(first + second) <= 1e-9 * a.norm()) {
                throw UsageError(
                    fmt::format("the eigenvalues {:.6g}{:+.6g}i and {:.6g}{:+.6g}i of A sum to 0, "
                                "so A Σ + Σ Aᵀ = −D has no unique solution",
                                first.real(), first.imag(), second.real(), second.imag()));
            }
        }
    }
    if (rates.real().maxCoeff() < 0) {
        return Stability::stable;
    }
    return rates.real().minCoeff() > 0 ? Stability::unstable : Stability::saddle;
}

/// (I ⊗ A + A ⊗ I) vec Σ = −vec D.
MatrixXd solve_lyapunov(const MatrixXd& a, const MatrixXd& d) {
    const Index n = a.rows();
    MatrixXd system = MatrixXd::Zero(n * n, n * n);
    for (Index i = 0; i < n; ++i) {
        system.block(i * n, i * n, n, n) += a;
        for (Index j = 0; j < n; ++j) {
            system.block(i * n, j * n, n, n).diagonal().array() += a(i, j);
        }
    }
    const MatrixXd sigma = solve_square(system, -d.reshaped()).reshaped(n, n);
    return (sigma + sigma.transpose()) / 2;
}

/// Real, of length 1, with its largest entry positive.
std::vector<double> direction(const Eigen::VectorXcd& vector) {
    Index largest = 0;
    vector.cwiseAbs().maxCoeff(&largest);
    return to_vector((vector / vector[largest]).real().normalized());
}

}  // namespace

OuTheory ornstein_uhlenbeck_theory(const Rows& a_rows, const Rows& d_rows, double tau) {
    if (a_rows.empty() || a_rows.size() > max_dimensions) {
        throw UsageError(fmt::format("A has {} rows, but must have from 1 to {}", a_rows.size(),
                                     max_dimensions));
    }
    const MatrixXd a = square_matrix(a_rows, a_rows.size(), "A");
    const MatrixXd d = square_matrix(d_rows, a_rows.size(), "D");
    if (!d.isApprox(d.transpose()) ||
        Eigensystem(d, false).values.real().minCoeff() < -1e-12 * d.norm()) {
        throw UsageError("D is a covariance, so it must be symmetric with no negative eigenvalue");
    }
    if (!(tau > 0) || !std::isfinite(tau * a.norm())) {
        throw UsageError(fmt::format("tau is {}, but must be finite and above 0", tau));
    }
    OuTheory theory{.stability = stability_of(a)};
    const MatrixXd sigma = solve_lyapunov(a, d);
    if (const Svd svd(sigma); !(svd.values.minCoeff() > 1e-12 * svd.values[0])) {
        throw UsageError("Σ is singular, because the noise D does not reach every direction");
    }
    for (Index row = 0; row < sigma.rows(); ++row) {
        theory.sigma.push_back(to_vector(sigma.row(row)));
    }

    // Equation 18 is K K† v = λ² v and K† K u = λ² u, with K = exp(Aᵀ τ) and K† = Σ⁻¹ exp(A τ) Σ.
    // Over a long horizon the smallest λ² drown in the rounding of the largest, so they are taken
    // from the inverses, which are the same products for −τ in the other order.
    const auto products = [&](double time) {
        const MatrixXd flow = exponential(a * time);
        const MatrixXd adjoint = solve_square(sigma, flow * sigma);
        if (!(flow.norm() * adjoint.norm() < 1e300)) {
            throw UsageError(
                fmt::format("tau is {}, over which the fastest mode changes by more than double "
                            "precision can hold; use a shorter one",
                            tau));
        }
        return std::pair(Eigensystem(flow.transpose() * adjoint),
                         Eigensystem(adjoint * flow.transpose()));
    };
    const auto [forward, backward] = products(tau);
    const auto [inverse_backward, inverse_forward] = products(-tau);
    for (Index i = 0, mirror = a.rows() - 1; mirror >= 0; ++i, --mirror) {
        const double from_top = std::abs(forward.values[i] / forward.values[0]);
        const double from_bottom =
            std::abs(inverse_forward.values[mirror] / inverse_forward.values[0]);
        if (std::max(from_top, from_bottom) < 1e-12) {
            throw UsageError(
                fmt::format("tau is {}, over which λ² number {} is lost in rounding between the "
                            "largest and the smallest; use a shorter one",
                            tau, i + 1));
        }
        if (from_top >= from_bottom) {
            theory.pairs.push_back({forward.values[i], direction(forward.vectors.col(i)),
                                    direction(backward.vectors.col(i))});
        } else {
            theory.pairs.push_back({1.0 / inverse_forward.values[mirror],
                                    direction(inverse_forward.vectors.col(mirror)),
                                    direction(inverse_backward.vectors.col(mirror))});
        }
    }
    return theory;
}

}  // namespace neuromode
