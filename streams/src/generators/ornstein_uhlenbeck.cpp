// dx/dt = A x + ξ with ⟨ξ ξᵀ⟩ = D δ, sampled exactly: x′ = F x + η, with F = exp(A h) and η of
// covariance Q = ∫₀ʰ exp(A s) D exp(Aᵀ s) ds.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <memory>

#include "generators/signal.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Transition {
    MatrixXd flow;
    MatrixXd covariance;

    void double_the_step() {
        covariance += (flow * covariance * flow.transpose()).eval();
        flow *= flow;
    }
};

/// Taylor's series over a step so short that it converges at once, then doubled.
Transition discretise(const MatrixXd& a, const MatrixXd& d, double step) {
    const int halvings = std::max(0, std::ilogb(a.norm() * step + 1e-300) + 3);
    const double h = std::ldexp(step, -halvings);
    Transition term{MatrixXd::Identity(a.rows(), a.rows()), d * h};
    Transition sum = term;
    for (int k = 1; k <= 16; ++k) {
        term.flow = term.flow * a * (h / k);
        term.covariance =
            ((a * term.covariance + term.covariance * a.transpose()) * (h / (k + 1))).eval();
        sum.flow += term.flow;
        sum.covariance += term.covariance;
    }
    for (int k = 0; k < halvings; ++k) {
        sum.double_the_step();
    }
    return sum;
}

/// R with R Rᵀ = covariance, which may be singular.
MatrixXd square_root(const MatrixXd& covariance) {
    const Eigen::LDLT<MatrixXd> factors(covariance);
    const MatrixXd lower = factors.matrixL();
    return factors.transpositionsP().transpose() *
           (lower * factors.vectorD().cwiseMax(0).cwiseSqrt().asDiagonal());
}

MatrixXd read_matrix(Parameters& parameters, const std::string& key, const MatrixXd& fallback) {
    const auto text = parameters.text(key);
    if (!text) {
        return fallback;
    }
    const auto rows = parse_matrix(*text, parameters.label(key));
    MatrixXd matrix(rows.size(), rows.front().size());
    for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
        matrix.row(i) = VectorXd::Map(rows[static_cast<std::size_t>(i)].data(), matrix.cols());
    }
    return matrix;
}

struct Process {
    MatrixXd flow;
    MatrixXd kick;    ///< Multiplies white noise to give the noise of one step.
    MatrixXd spread;  ///< Multiplies white noise to give a trial's first state.
    MatrixXd observe;
};

}  // namespace

Signal ornstein_uhlenbeck(Parameters& parameters) {
    const MatrixXd a = read_matrix(parameters, "A", (MatrixXd(2, 2) << -1, 1.5, 0, -2).finished());
    const MatrixXd identity = MatrixXd::Identity(a.rows(), a.rows());
    const MatrixXd d = read_matrix(parameters, "D", identity);
    const MatrixXd observe = read_matrix(parameters, "C", identity);
    const double step = parameters.number("step", 0.1, 1e-9);
    if (a.cols() != a.rows() || a.rows() > 256 || d.rows() != a.rows() || d.cols() != a.rows() ||
        observe.cols() != a.rows() || !std::isfinite(a.norm() * step)) {
        parameters.refuse(
            "A must be square, up to 256 × 256; D must have its shape, and C as many columns");
    }
    if (const MatrixXd root = square_root(d); !(root * root.transpose()).isApprox(d, 1e-9)) {
        parameters.refuse("D is a covariance, so it must be symmetric with no negative eigenvalue");
    }

    const Transition one_step = discretise(a, d, step);
    Transition forever = one_step;
    for (int k = 0; k < 50; ++k) {
        forever.double_the_step();
    }
    // A stable process starts in its stationary state. Any other runs away, so it comes in trials.
    const bool stable = forever.flow.norm() < 1e-12;
    const auto process = std::make_shared<const Process>(
        Process{one_step.flow, square_root(one_step.covariance),
                stable ? square_root(forever.covariance) : identity, observe});

    const auto start = [process](Random& random) {
        const VectorXd origin = VectorXd::Zero(process->flow.rows());
        return [process, &random, state = origin, next = origin, white = origin,
                first = true](std::span<double> sample) mutable {
            std::ranges::generate(white, [&] { return random.normal(); });
            next = process->flow.lazyProduct(state) +
                   (first ? process->spread : process->kick).lazyProduct(white);
            state.swap(next);
            first = false;
            VectorXd::Map(sample.data(), std::ssize(sample)) = process->observe.lazyProduct(state);
        };
    };
    return {.start = start,
            .width = static_cast<std::size_t>(observe.rows()),
            .samples = stable ? 100'000U : 40U,
            .trials = stable ? 1U : 1000U,
            .rate = 1 / step};
}

}  // namespace neuromode
