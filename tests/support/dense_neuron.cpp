#include "support/dense_neuron.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

namespace neuromode::test {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

std::vector<double> to_vector(const VectorXd& values) {
    return {values.begin(), values.end()};
}

VectorXd to_eigen(const std::vector<double>& values) {
    return Eigen::Map<const VectorXd>(values.data(), static_cast<Index>(values.size()));
}

/// W with W C Wᵀ = I, after the ridge.
MatrixXd whitening(MatrixXd covariance, double ridge) {
    covariance.diagonal().array() += ridge * covariance.diagonal().mean();
    return covariance.llt().matrixL().solve(
        MatrixXd::Identity(covariance.rows(), covariance.rows()));
}

}  // namespace

struct DenseNeuron::State {
    [[nodiscard]] MatrixXd moments() const {
        return scatter / weight + (options.center ? 0 : 1) * mean * mean.transpose();
    }

    NeuronOptions options;
    Index inputs = static_cast<Index>(options.inputs);
    Index size = static_cast<Index>(options.window()) * inputs;
    VectorXd window = VectorXd::Zero(size);
    VectorXd mean = VectorXd::Zero(size);
    MatrixXd scatter = MatrixXd::Zero(size, size);
    double weight = 0;
    std::size_t good_run = 0;
    std::size_t windows = 0;
};

DenseNeuron::DenseNeuron(const NeuronOptions& options) : state_(new State{options.resolved()}) {}
DenseNeuron::~DenseNeuron() = default;

void DenseNeuron::learn(std::span<const float> rows) {
    State& s = *state_;
    const double beta = std::exp(-1 / s.options.memory);
    VectorXd deviation(s.size);
    for (; !rows.empty(); rows = rows.subspan(s.options.inputs)) {
        const auto row = rows.first(s.options.inputs);
        std::shift_right(s.window.begin(), s.window.end(), s.inputs);
        std::ranges::copy(row, s.window.begin());
        const bool good = std::ranges::all_of(row, [&](float x) {
            return std::isfinite(x) && x >= s.options.valid_min && x <= s.options.valid_max;
        });
        s.good_run = good ? s.good_run + 1 : 0;
        if (complete()) {  // Welford's update, which needs no pivot.
            const double earlier = beta * s.weight;
            s.weight = earlier + 1;
            deviation = s.window - s.mean;
            s.mean += deviation / s.weight;
            s.scatter = beta * s.scatter +
                        earlier / s.weight * deviation.lazyProduct(deviation.transpose());
            ++s.windows;
        }
    }
}

void DenseNeuron::mark_break() {
    state_->good_run = 0;
}

void DenseNeuron::set_memory(double memory) {
    state_->options.memory = memory;
}

bool DenseNeuron::complete() const {
    return state_->good_run >= state_->options.window();
}

std::size_t DenseNeuron::windows() const {
    return state_->windows;
}

NeuronFilters DenseNeuron::solve() const {
    const State& s = *state_;
    const Index past = static_cast<Index>(s.options.lags) * s.inputs;
    const Index future = static_cast<Index>(s.options.future.value_or(0)) * s.inputs;
    const MatrixXd covariance = s.moments();
    const MatrixXd white_past =
        whitening(covariance.bottomRightCorner(past, past), s.options.ridge.value());
    const MatrixXd white_future =
        whitening(covariance.topLeftCorner(future, future), s.options.ridge.value());
    const Eigen::JacobiSVD<MatrixXd, Eigen::HouseholderQRPreconditioner> svd(
        white_past * covariance.bottomLeftCorner(past, future) * white_future.transpose(),
        Eigen::ComputeThinU | Eigen::ComputeThinV);

    NeuronFilters result{.mean = to_vector(s.mean.head(std::max(past, future)))};
    for (Index mode = 0; mode < svd.singularValues().size(); ++mode) {
        result.modes.push_back(
            {.correlation = svd.singularValues()[mode],
             .predictive = to_vector(white_past.transpose() * svd.matrixU().col(mode)),
             .retrospective = to_vector(white_future.transpose() * svd.matrixV().col(mode))});
    }
    return result;
}

std::vector<ModeFilters> DenseNeuron::normal_modes() const {
    const Index lags = state_->size - 1;
    const MatrixXd moments = state_->moments();
    const MatrixXd white =
        whitening(moments.bottomRightCorner(lags, lags), state_->options.ridge.value());
    MatrixXd transition = MatrixXd::Zero(lags, lags);
    transition.row(0) = moments.topRightCorner(1, lags) * white.transpose() * white;
    transition.bottomLeftCorner(lags - 1, lags - 1).setIdentity();
    const Eigen::EigenSolver<MatrixXd> solver(transition);
    const Eigen::MatrixXcd right = solver.eigenvectors();
    const Eigen::MatrixXcd left = right.inverse();
    std::vector<ModeFilters> modes;
    for (Index i = 0; i < lags; ++i) {
        if (const std::complex<double> value = solver.eigenvalues()[i]; value.imag() >= 0) {
            const VectorXd taps = (right(0, i) * left.row(i)).real() * (value.imag() > 0 ? 2 : 1);
            modes.push_back({.eigenvalue = value, .predictive = to_vector(taps)});
        }
    }
    std::ranges::sort(modes, std::greater(),
                      [](const auto& mode) { return std::abs(mode.eigenvalue); });
    return modes;
}

double DenseNeuron::respond(const std::vector<double>& taps,
                            const std::vector<double>& mean) const {
    const auto count = static_cast<Index>(taps.size());
    return to_eigen(taps).dot(state_->window.head(count) - to_eigen(mean).head(count));
}

double DenseNeuron::correlation(const std::vector<double>& a, const std::vector<double>& b) const {
    const auto count = static_cast<Index>(a.size());
    const MatrixXd scatter = state_->scatter.topLeftCorner(count, count);
    const VectorXd x = to_eigen(a);
    const VectorXd y = to_eigen(b);
    return x.dot(scatter * y) / std::sqrt(x.dot(scatter * x) * y.dot(scatter * y));
}

bool is_clear(const NeuronFilters& exact, std::size_t mode) {
    const auto mu = [&](std::size_t index) {
        const double square = std::pow(exact.modes[index].correlation, 2);
        return square / (1 - square);
    };
    return (mode == 0 || mu(mode - 1) >= 1.1 * mu(mode)) &&
           (mode + 1 == exact.modes.size() || mu(mode) >= 1.1 * mu(mode + 1));
}

double cosine(const std::vector<double>& a, const std::vector<double>& b) {
    return to_eigen(a).normalized().dot(to_eigen(b).normalized());
}

}  // namespace neuromode::test
