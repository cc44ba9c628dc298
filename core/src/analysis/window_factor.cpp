#include "analysis/window_factor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "neuromode/base/block.hpp"

namespace neuromode {

WindowFactor::WindowFactor(const NeuronOptions& options)
    : options_(&options),
      entries_(static_cast<Index>(options.window() * options.inputs)),
      window_(options.window() * options.inputs),
      bad_runs_(options.inputs),
      pivot_(VectorXd::Zero(entries_)) {
    mark_break();
}

void WindowFactor::mark_break() {
    status_.breaks += good_run_ > 0 ? 1 : 0;
    good_run_ = 0;
    std::ranges::fill(bad_runs_, std::numeric_limits<double>::infinity());
}

void WindowFactor::add_missing(std::uint64_t count) {
    const std::uint64_t taken = std::min<std::uint64_t>(count, options_->fill + 1);
    const std::vector<double> nan(taken > 0 ? options_->inputs : 0,
                                  std::numeric_limits<double>::quiet_NaN());
    for (std::uint64_t i = 0; i < taken; ++i) {
        take(nan, true);
    }
    repeat_run_ += static_cast<double>(count - taken);
}

// The rules are those of kernel/intake-inl.hpp, for one neuron and in double.
void WindowFactor::take(std::span<const double> sample, bool missing) {
    const NeuronOptions& options = *options_;
    std::copy_backward(window_.begin(), window_.end() - std::ssize(sample), window_.end());
    bool usable = true;
    bool repeated = true;
    for (std::size_t input = 0; input < sample.size(); ++input) {
        const double x = sample[input];
        const bool valid = std::abs(x) < 1e100 && x >= options.valid_min && x <= options.valid_max;
        bad_runs_[input] = valid ? 0 : bad_runs_[input] + 1;
        const bool bridged = bad_runs_[input] <= static_cast<double>(options.fill);
        status_.bad_samples +=
            valid || missing || (std::isnan(x) && is_withheld(static_cast<float>(x))) ? 0 : 1;
        status_.filled_samples += !valid && bridged ? 1 : 0;
        usable = usable && bridged;
        repeated = repeated && (!valid || x == window_[input]);
        if (valid) {
            window_[input] = x;
        }
    }
    repeat_run_ = repeated ? repeat_run_ + 1 : 0;
    const bool good = usable && repeat_run_ < options.flat_after;
    status_.breaks += !good && good_run_ > 0 ? 1 : 0;
    good_run_ = good ? good_run_ + 1 : 0;
    if (good_run_ >= options.window()) {
        learn_window();
    }
}

void WindowFactor::learn_window() {
    if (!moved_ && good_run_ == options_->window()) {  // Earlier input was constant: forget it.
        factor_.setZero(entries_ + 1, entries_ + 1);
        // Nothing can interrupt a fold, so that of a long window takes in fewer windows at a time.
        pending_.resize(entries_, std::clamp<Index>(1'500'000'000 / (entries_ * entries_), entries_,
                                                    4 * entries_ + 32));
        pending_count_ = 0;
        status_.windows = 0;
        for (std::size_t entry = 0; options_->center && entry < window_.size(); ++entry) {
            pivot_[static_cast<Index>(entry)] = window_[entry % options_->inputs];
        }
    }
    moved_ = moved_ || repeat_run_ + 1 < static_cast<double>(options_->window());
    pending_.col(pending_count_++) = to_eigen(window_) - pivot_;
    ++status_.windows;
    if (pending_count_ == pending_.cols()) {
        factor_ = folded();
        pending_count_ = 0;
    }
}

MatrixXd WindowFactor::folded() const {
    const auto root_weight = [&](Index age) {
        return std::exp(-0.5 * static_cast<double>(age) / options_->memory);
    };
    MatrixXd rows(entries_ + 1 + pending_count_, entries_ + 1);
    rows.topRows(entries_ + 1) = factor_ * root_weight(pending_count_);
    for (Index i = 0; i < pending_count_; ++i) {
        const double weight = root_weight(pending_count_ - 1 - i);
        rows(entries_ + 1 + i, 0) = weight;
        rows.row(entries_ + 1 + i).tail(entries_) = weight * pending_.col(i);
    }
    return triangular_factor(rows);
}

WindowFactor::Result WindowFactor::result() const {
    // The first column is the constant, so the first row holds the means and the rest is centred.
    MatrixXd rows = folded();
    rows /= rows(0, 0);
    const MatrixXd centred = rows.bottomRightCorner(entries_, entries_);
    VectorXd mean = VectorXd::Zero(entries_);
    if (options_->center) {
        mean = rows.row(0).tail(entries_).transpose() + pivot_;
        rows.row(0).setZero();
    }
    const auto future = static_cast<Index>(options_->future.value() * options_->inputs);
    const auto past = static_cast<Index>(options_->lags * options_->inputs);
    MatrixXd kept(rows.rows(), future + past);
    kept << rows.middleCols(1, future), rows.rightCols(past);
    return {triangular_factor(kept), mean, product(centred.transpose(), centred)};
}

NeuronStatus WindowFactor::status() const {
    NeuronStatus status = status_;
    const std::size_t kept = (options_->future.value() + options_->lags) * options_->inputs;
    if (!moved_ && status.windows > 0) {
        status.activity = Activity::flat;
    } else if (status.windows >= (options_->model == Model::mode ? options_->lags : kept)) {
        status.activity = Activity::running;
    }
    return status;
}

}  // namespace neuromode
