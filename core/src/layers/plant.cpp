#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "layers/history.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/feedback.hpp"

namespace neuromode {
namespace {

double or_zero(float value) {
    return std::isfinite(value) ? value : 0;
}

double dot(const std::vector<double>& weights, const double* values) {
    return std::inner_product(weights.begin(), weights.end(), values, 0.0);
}

class Plants final : public Layer {
public:
    Plants(const std::vector<std::string>& inputs, Plant plant)
        : plant_(std::move(plant)),
          history_(inputs.size(), plant_.delay + 1),
          states_(inputs.size() * order()),
          next_state_(order()),
          runaways_(inputs.size()) {
        for (const std::string& input : inputs) {
            names_.push_back(input + "/measured");
            names_.push_back(input + "/true");
        }
    }

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] std::uint64_t runaways(std::size_t column) const override {
        return column % 2 == 1 ? as_count(runaways_.at(column / 2)) : 0;
    }
    [[nodiscard]] std::size_t state_bytes() const override {
        return history_.bytes() + (states_.size() + runaways_.size()) * sizeof(double);
    }

    [[nodiscard]] LayerSettings settings() const override {
        std::string transition;
        for (const std::vector<double>& row : plant_.transition) {
            transition += fmt::format("{}{}", transition.empty() ? "" : ";", fmt::join(row, ","));
        }
        return {{"kind", "plant"},
                {"transition", transition},
                {"drive", fmt::format("{}", fmt::join(plant_.drive, ","))},
                {"readout", fmt::format("{}", fmt::join(plant_.readout, ","))},
                {"delay", std::to_string(plant_.delay)},
                {"noise", fmt::format("{}", plant_.noise)},
                {"sensor-noise", fmt::format("{}", plant_.sensor_noise)},
                {"artefact", fmt::format("{}", plant_.artefact)},
                {"seed", std::to_string(plant_.seed)}};
    }
    [[nodiscard]] LayerState save() const override {
        LayerState state = history_.save();
        state.arrays.insert({{"states", states_}, {"runaways", runaways_}});
        return state;
    }
    void restore(const LayerState& state) override {
        history_.restore(state);
        states_ = state.array("states", states_.size());
        runaways_ = state.array("runaways", runaways_.size());
    }

    void process(const Block& input, Block& output) override {
        shape_like(input, names_.size() / 2, output, names_.size());
        history_.take(input, [&](std::size_t t) {
            if (history_.unbroken() == 1) {
                std::ranges::fill(states_, 0.0);
            }
            const std::uint64_t row = mix_bits(mix_bits(~plant_.seed) + input.first_sample + t);
            for (std::size_t channel = 0; channel < input.channels; ++channel) {
                SplitMix bits(row, channel);
                const double value = step(channel, bits);
                output.row(t)[2 * channel] =
                    as_output(value + plant_.sensor_noise * gaussian_of(bits()) +
                              plant_.artefact * or_zero(input.row(t)[channel]));
                output.row(t)[2 * channel + 1] = as_output(value);
            }
        });
    }

private:
    [[nodiscard]] std::size_t order() const { return plant_.transition.size(); }

    /// Advances one plant, and returns C x.
    double step(std::size_t channel, SplitMix& bits) {
        double* const state = &states_[channel * order()];
        const double driven = or_zero(history_.ago(plant_.delay)[channel]);
        for (std::size_t i = 0; i < order(); ++i) {
            next_state_[i] = dot(plant_.transition[i], state) + plant_.drive[i] * driven +
                             plant_.noise * gaussian_of(bits());
        }
        if (!std::ranges::all_of(next_state_,
                                 [](double x) { return std::abs(x) <= runaway_bound; })) {
            ++runaways_[channel];
            std::ranges::fill(next_state_, 0.0);
        }
        std::ranges::copy(next_state_, state);
        return dot(plant_.readout, state);
    }

    Plant plant_;
    History history_;
    std::vector<double> states_;
    std::vector<double> next_state_;
    std::vector<double> runaways_;
    std::vector<std::string> names_;
};

}  // namespace

std::unique_ptr<Layer> make_plant(const std::vector<std::string>& inputs, Plant plant) {
    const std::size_t order = plant.transition.size();
    const auto fits = [order](const std::vector<double>& row) {
        return row.size() == order &&
               std::ranges::all_of(row, [](double x) { return std::isfinite(x); });
    };
    if (order < 1 || order > 1000 || !std::ranges::all_of(plant.transition, fits)) {
        throw UsageError(
            "transition must be a square matrix of finite numbers with 1 to 1,000 rows, like "
            "[[0.9, -0.4], [0.4, 0.9]]");
    }
    for (std::vector<double>* const row : {&plant.drive, &plant.readout}) {
        if (row->empty()) {
            row->resize(order);
            row->front() = 1;
        }
        if (!fits(*row)) {
            throw UsageError(
                fmt::format("{} must have {} finite numbers, one for each row of transition",
                            row == &plant.drive ? "drive" : "readout", order));
        }
    }
    if (plant.delay > 1'000'000) {
        throw UsageError("delay must be at most 1,000,000 samples");
    }
    if (!(plant.noise >= 0 && plant.sensor_noise >= 0) ||
        !std::isfinite(plant.noise + plant.sensor_noise + plant.artefact)) {
        throw UsageError(
            "noise, sensor_noise and artefact must be finite, and the noises not negative");
    }
    check_output_count(2 * inputs.size());
    check_state_size(inputs.size() * order);
    return std::make_unique<Plants>(inputs, std::move(plant));
}

}  // namespace neuromode
