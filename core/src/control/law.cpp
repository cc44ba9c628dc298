#include "control/law.hpp"

#include <algorithm>

namespace neuromode {

using Eigen::Index;
using Eigen::VectorXd;

ControlFilters::ControlFilters(const ControllerOptions& options)
    : predictor(VectorXd::Zero(static_cast<Index>(2 * options.lags + options.artefact))),
      on_input(VectorXd::Zero(static_cast<Index>(options.lags))),
      on_output(VectorXd::Zero(static_cast<Index>(options.lags + options.artefact))) {}

ControlLaw::ControlLaw(const ControllerOptions& options)
    : lags_(static_cast<Index>(options.lags)),
      order_(static_cast<Index>(options.lags + options.artefact)),
      horizon_(options.horizon),
      effort_(options.effort.value()),
      found_(options),
      normal_(lags_ + order_, lags_ + order_),
      factor_(lags_ + order_),
      a_(order_),
      b_(order_),
      artefact_(order_ - lags_),
      cost_(order_, order_),
      moved_(order_, order_),
      pushed_(order_),
      gain_(order_) {}

std::optional<double> ControlLaw::solve(const Eigen::MatrixXd& moments, ControlFilters& filters) {
    const std::optional<double> explained = fit(moments);
    if (!explained) {
        return std::nullopt;
    }
    take_out_artefact();
    plan();
    unfold();
    if (!found_.on_input.allFinite() || !found_.on_output.allFinite()) {
        return std::nullopt;
    }
    filters = found_;
    return explained;
}

std::optional<double> ControlLaw::fit(const Eigen::MatrixXd& moments) {
    constexpr double ridge = 1e-9;
    const Index size = lags_ + order_;
    normal_ = moments.topLeftCorner(size, size);
    normal_.diagonal().head(lags_).array() += ridge * normal_.diagonal().head(lags_).mean();
    normal_.diagonal().tail(order_).array() += ridge * normal_.diagonal().tail(order_).mean();
    if (factor_.compute(normal_).info() != Eigen::Success) {
        return std::nullopt;
    }
    // Halfway through, each entry's square is what its regressor explains beyond those before it.
    VectorXd& solution = found_.predictor;
    const Eigen::MatrixXd& lower = factor_.matrixLLT();
    for (Index i = 0; i < size; ++i) {
        solution(i) = (moments(size, i) - lower.row(i).head(i).dot(solution.head(i))) / lower(i, i);
    }
    const double explained = solution.tail(lags_).squaredNorm();
    const double remaining = moments(size, size) - solution.squaredNorm();
    for (Index i = size - 1, after = 0; i >= 0; --i, ++after) {
        solution(i) =
            (solution(i) - lower.col(i).tail(after).dot(solution.tail(after))) / lower(i, i);
    }
    return explained / std::max(remaining, 1e-12 * moments(size, size));
}

/// An output that shows in the very next samples has moved the electrode, and not the plant.
void ControlLaw::take_out_artefact() {
    a_.setZero();
    a_.head(lags_) = found_.predictor.head(lags_);
    b_ = found_.predictor.tail(order_);
    for (Index j = 0; j < artefact_.size(); ++j) {
        artefact_(j) = b_(j);
        b_(j) = 0;
        b_.segment(j + 1, lags_) += artefact_(j) * a_.head(lags_);
    }
}

/// The Riccati recursion. A has `a` as its first column and ones above its diagonal, so a product
/// with it is one sum and a shift.
void ControlLaw::plan() {
    const Index rest = order_ - 1;
    cost_.setZero();
    cost_(0, 0) = 1;
    for (std::size_t step = 0; step < horizon_; ++step) {
        moved_.col(0) = cost_.lazyProduct(a_);
        moved_.rightCols(rest) = cost_.leftCols(rest);
        pushed_ = cost_.lazyProduct(b_);
        gain_ = moved_.transpose().lazyProduct(b_) / (effort_ + b_.dot(pushed_));
        moved_ -= pushed_.lazyProduct(gain_.transpose());
        cost_.row(0) = a_.transpose().lazyProduct(moved_);
        cost_.bottomRows(rest) = moved_.topRows(rest);
        cost_(0, 0) += 1;
        for (Index i = 0; i < order_; ++i) {
            for (Index j = 0; j < i; ++j) {
                cost_(i, j) = cost_(j, i) = (cost_(i, j) + cost_(j, i)) / 2;
            }
        }
    }
}

/// The predictor's state is a sum of past inputs and outputs, so the gain becomes two filters.
void ControlLaw::unfold() {
    VectorXd& f = found_.on_input;
    VectorXd& g = found_.on_output;  // Its entry k − 1 is for u(t − k).
    f(0) = -gain_(0);
    g.setZero();
    for (Index k = 1; k < order_; ++k) {
        const auto later = gain_.segment(1, order_ - k);
        if (k < lags_) {
            f(k) = -later.dot(a_.tail(order_ - k));
        }
        g(k - 1) = -later.dot(b_.tail(order_ - k));
    }
    for (Index j = 0; j < artefact_.size(); ++j) {
        g.segment(j, lags_) -= artefact_(j) * f;
    }
}

}  // namespace neuromode
