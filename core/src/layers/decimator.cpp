#include <numbers>
#include <numeric>

#include "layers/history.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

/// A Hamming-windowed sinc. In units of the output rate it is flat to 0.22, at half amplitude at
/// 0.36, and more than 45 dB down from 0.5, where aliasing would begin.
double sharp_response(double time) {
    constexpr double pi = std::numbers::pi;
    const double phase = 2 * pi * 0.36 * time;
    return (time == 0 ? 1 : std::sin(phase) / phase) * (0.54 + 0.46 * std::cos(pi * time / 6));
}

/// A root-raised-cosine of roll-off 0.5. What it takes from a frequency below the new Nyquist
/// frequency is exactly what folds back onto it from above, so white noise stays white.
double white_response(double time) {
    constexpr double pi = std::numbers::pi;
    if (time == 0) {
        return 0.5 + 2 / pi;
    }
    if (std::abs(time) == 0.5) {  // The limit of 0 / 0.
        return (1 + 2 / pi) / std::sqrt(8);
    }
    return (std::sin(pi * time / 2) + 2 * time * std::cos(1.5 * pi * time)) /
           (pi * time * (1 - 4 * time * time));
}

std::vector<double> low_pass(std::size_t factor, DecimationFilter filter) {
    const bool sharp = filter == DecimationFilter::sharp;
    const std::size_t half = sharp ? 6 : 4;  // In output samples, as the responses' time is.
    std::vector<double> taps(2 * half * factor + 1);
    for (std::size_t k = 0; k < taps.size(); ++k) {
        const double time =
            static_cast<double>(k) / static_cast<double>(factor) - static_cast<double>(half);
        taps[k] = sharp ? sharp_response(time) : white_response(time);
    }
    const double gain = std::accumulate(taps.begin(), taps.end(), 0.0);
    std::ranges::for_each(taps, [gain](double& tap) { tap /= gain; });
    return taps;
}

class Decimator final : public Layer {
public:
    Decimator(std::vector<std::string> names, std::size_t factor, DecimationFilter filter)
        : names_(std::move(names)),
          factor_(factor),
          filter_(filter),
          taps_(low_pass(factor, filter)),
          history_(names_.size(), taps_.size()),
          rows_(taps_.size()) {}

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] std::size_t decimation() const override { return factor_; }
    [[nodiscard]] std::size_t state_bytes() const override { return history_.bytes(); }
    [[nodiscard]] LayerSettings settings() const override {
        return {{"kind", "decimate"},
                {"factor", std::to_string(factor_)},
                {"filter", filter_ == DecimationFilter::sharp ? "sharp" : "white"}};
    }
    [[nodiscard]] LayerSettings former_settings() const override { return {{"filter", "sharp"}}; }
    [[nodiscard]] WarmUp warm_up() const override { return {taps_.size() - 1, taps_.size() - 1}; }

    /// The taps are symmetric and smooth, so 16 or more to an output sample give the sum well.
    [[nodiscard]] double power_gain(double frequency) const override {
        const std::size_t stride = std::max<std::size_t>(1, factor_ / 16);
        const double turn =
            2 * std::cos(2 * std::numbers::pi * frequency * static_cast<double>(stride));
        double cosine = turn / 2;
        double earlier = 1;
        double sum = taps_[taps_.size() / 2];
        for (std::size_t k = taps_.size() / 2 + stride; k < taps_.size(); k += stride) {
            sum += 2 * taps_[k] * cosine;
            earlier = std::exchange(cosine, turn * cosine - earlier);
        }
        return std::pow(sum * static_cast<double>(stride), 2);
    }

    [[nodiscard]] LayerState save() const override {
        LayerState state = history_.save();
        state.counts["break_pending"] = break_pending_ ? 1 : 0;
        return state;
    }
    void restore(const LayerState& state) override {
        history_.restore(state);
        break_pending_ = state.count("break_pending") != 0;
    }

    void process(const Block& input, Block& output) override {
        output.first_sample = input.first_sample / factor_;
        output.resize(input.end_sample() / factor_ - output.first_sample, names_.size());
        break_pending_ = break_pending_ || input.break_before;
        output.break_before = output.samples() > 0 && std::exchange(break_pending_, false);
        std::size_t row = 0;
        history_.take(input, [&](std::size_t t) {
            if ((input.first_sample + t + 1) % factor_ == 0) {
                filter(output.row(row++));
            }
        });
    }

private:
    void filter(std::span<float> row) {
        for (std::size_t k = 0; k < taps_.size(); ++k) {
            rows_[k] = history_.ago(k).data();
        }
        channels::weigh_rows(taps_, rows_.data(), row);
    }

    std::vector<std::string> names_;
    std::size_t factor_;
    DecimationFilter filter_;
    std::vector<double> taps_;
    History history_;
    std::vector<const float*> rows_;  ///< The one that each tap weighs.
    bool break_pending_ = false;      ///< From a block that gave no output.
};

}  // namespace

std::unique_ptr<Layer> make_decimator(std::vector<std::string> inputs, std::size_t factor) {
    return make_decimator(std::move(inputs), factor, DecimationFilter::sharp);
}

std::unique_ptr<Layer> make_decimator(std::vector<std::string> inputs, std::size_t factor,
                                      DecimationFilter filter) {
    if (factor < 2 || factor > 10'000) {
        throw UsageError(fmt::format("factor is {}, but must be from 2 to 10,000", factor));
    }
    return std::make_unique<Decimator>(std::move(inputs), factor, filter);
}

}  // namespace neuromode
