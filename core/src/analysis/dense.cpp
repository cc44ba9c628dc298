#include "analysis/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>
#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <unsupported/Eigen/MatrixFunctions>

#include "neuromode/base/errors.hpp"

namespace neuromode {

MatrixXd triangular_factor(const MatrixXd& a) {
    return Eigen::HouseholderQR<MatrixXd>(a)
        .matrixQR()
        .topRows(a.cols())
        .triangularView<Eigen::Upper>();
}

Svd::Svd(const MatrixXd& a) {
    const Eigen::JacobiSVD<MatrixXd, Eigen::HouseholderQRPreconditioner> svd(
        a, Eigen::ComputeThinU | Eigen::ComputeThinV);
    u = svd.matrixU();
    values = svd.singularValues();
    v = svd.matrixV();
}

VectorXd Svd::solve(const VectorXd& b, double damping) const {
    VectorXd parts = u.transpose() * b;
    for (Index i = 0; i < parts.size(); ++i) {
        const double s = values[i];
        parts[i] *= s > 1e-14 * values[0] ? 1 / (s + damping * (damping / s)) : 0;
    }
    return v * parts;
}

Eigensystem::Eigensystem(const MatrixXd& a, bool with_vectors) {
    const Eigen::EigenSolver<MatrixXd> solver(a, with_vectors);
    if (solver.info() != Eigen::Success) {
        throw Error("the eigenvalues did not converge");
    }
    std::vector<Index> order(static_cast<std::size_t>(a.rows()));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(),
                             [&](Index i) { return std::abs(solver.eigenvalues()[i]); });
    values = solver.eigenvalues()(order);
    if (with_vectors) {
        vectors = solver.eigenvectors()(Eigen::all, order);
    }
}

VectorXd symmetric_eigenvalues(const MatrixXd& a) {
    return Eigen::SelfAdjointEigenSolver<MatrixXd>(a, Eigen::EigenvaluesOnly)
        .eigenvalues()
        .reverse();
}

MatrixXd whitening(const MatrixXd& c) {
    // Rounding can leave a covariance of nearly dependent columns just short of positive.
    Eigen::LLT<MatrixXd> factor(c);
    const MatrixXd identity = MatrixXd::Identity(c.rows(), c.cols());
    for (double lift = 1e-5; factor.info() != Eigen::Success && lift < 1; lift *= 10) {
        factor.compute(c + lift * c.diagonal().mean() * identity);
    }
    return factor.matrixL().solve(identity);
}

MatrixXd product(const MatrixXd& a, const MatrixXd& b) {
    return a * b;
}

MatrixXd solve_square(const MatrixXd& a, const MatrixXd& b) {
    return a.partialPivLu().solve(b);
}

MatrixXd exponential(const MatrixXd& a) {
    return a.exp();
}

}  // namespace neuromode
