#include "neuromode/core/feedback.hpp"

#include <algorithm>
#include <utility>

#include "layers/pointwise.hpp"

namespace neuromode {

Feedback::Feedback(std::vector<std::string> names, const Options& options)
    : names_(std::move(names)),
      options_(options),
      runaways_(names_.size()),
      zeros_owed_(options.delay) {
    check_output_count(names_.size());
    if (options.delay < 1 || options.delay > 1'000'000) {
        throw UsageError(
            fmt::format("delay is {}, but must be from 1 to 1,000,000 samples", options.delay));
    }
    if (!(options.bound > 0) || options.decimation == 0) {
        throw UsageError("bound and decimation must be above 0");
    }
    check_state_size(names_.size() * options.delay / 2);
    in_flight_.resize(names_.size() * options.delay);
}

void Feedback::process(const Block& input, Block& output) {
    if (input.break_before || input.first_sample != next_input_) {
        zeros_owed_ = options_.delay;
    }
    next_input_ = input.end_sample();
    output.first_sample = input.first_sample / options_.decimation;
    const std::size_t rows = next_input_ / options_.decimation - output.first_sample;
    if (rows > options_.delay) {
        throw UsageError("a loop cannot advance by more than its delay at a time");
    }
    // Like a decimator, it passes a break on with its next row.
    break_owed_ = break_owed_ || input.break_before;
    output.break_before = rows > 0 && std::exchange(break_owed_, false);
    output.resize(rows, names_.size());
    for (std::size_t t = 0; t < rows; ++t) {
        if (zeros_owed_ > 0) {
            --zeros_owed_;
            std::ranges::fill(output.row(t), 0.0F);
        } else {
            std::copy_n(place_of(output.first_sample + t), names_.size(), output.row(t).data());
        }
    }
}

void Feedback::hand_back(const Block& rows) {
    check_block_width(rows, names_.size());
    for (std::size_t t = 0; t < rows.samples(); ++t) {
        float* const kept = place_of(rows.first_sample + t);
        for (std::size_t column = 0; column < names_.size(); ++column) {
            const float value = rows.row(t)[column];
            runaways_[column] += std::abs(value) > options_.bound ? 1 : 0;
            kept[column] = std::abs(value) <= options_.bound ? value + 0.0F : 0.0F;
        }
    }
}

std::uint64_t Feedback::runaways(std::size_t column) const {
    return as_count(runaways_.at(column));
}

std::size_t Feedback::state_bytes() const {
    return in_flight_.size() * sizeof(float) + runaways_.size() * sizeof(double);
}

LayerSettings Feedback::settings() const {
    return {{"kind", "feedback"},
            {"width", std::to_string(names_.size())},
            {"delay", std::to_string(options_.delay)},
            {"bound", fmt::format("{}", options_.bound)}};
}

LayerState Feedback::save() const {
    return {{{"in_flight", {in_flight_.begin(), in_flight_.end()}}, {"runaways", runaways_}},
            {{"next_input", next_input_},
             {"zeros_owed", zeros_owed_},
             {"break_owed", break_owed_ ? 1 : 0}}};
}

void Feedback::restore(const LayerState& state) {
    std::ranges::transform(state.array("in_flight", in_flight_.size()), in_flight_.begin(),
                           [](double value) { return as_output(value) + 0.0F; });
    runaways_ = state.array("runaways", names_.size());
    next_input_ = state.count("next_input");
    zeros_owed_ = state.count("zeros_owed");
    break_owed_ = state.count("break_owed") != 0;
}

}  // namespace neuromode
