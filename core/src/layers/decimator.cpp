#include <numbers>
#include <numeric>

#include "layers/history.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

/// A Hamming-windowed sinc, twelve output samples long. In units of the output rate it is flat to
/// 0.22, at half amplitude at 0.36, and more than 45 dB down from 0.5, where aliasing would begin.
std::vector<double> low_pass(std::size_t factor) {
    constexpr double pi = std::numbers::pi;
    std::vector<double> taps(12 * factor + 1);
    for (std::size_t k = 0; k < taps.size(); ++k) {
        const double time = static_cast<double>(k) / static_cast<double>(factor) - 6;
        const double phase = 2 * pi * 0.36 * time;
        taps[k] =
            (time == 0 ? 1 : std::sin(phase) / phase) * (0.54 + 0.46 * std::cos(pi * time / 6));
    }
    const double gain = std::accumulate(taps.begin(), taps.end(), 0.0);
    std::ranges::for_each(taps, [gain](double& tap) { tap /= gain; });
    return taps;
}

class Decimator final : public Layer {
public:
    Decimator(std::vector<std::string> names, std::size_t factor)
        : names_(std::move(names)),
          factor_(factor),
          taps_(low_pass(factor)),
          history_(names_.size(), taps_.size()),
          sums_(names_.size()) {}

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] std::size_t decimation() const override { return factor_; }
    [[nodiscard]] std::size_t state_bytes() const override { return history_.bytes(); }
    [[nodiscard]] LayerSettings settings() const override {
        return {{"kind", "decimate"}, {"factor", std::to_string(factor_)}};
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
        std::ranges::fill(sums_, 0);
        for (std::size_t k = 0; k < taps_.size(); ++k) {
            const auto then = history_.ago(k);
            for (std::size_t channel = 0; channel < then.size(); ++channel) {
                sums_[channel] += taps_[k] * then[channel];
            }
        }
        std::ranges::transform(sums_, row.begin(), as_output);
    }

    std::vector<std::string> names_;
    std::size_t factor_;
    std::vector<double> taps_;
    History history_;
    std::vector<double> sums_;
    bool break_pending_ = false;  ///< From a block that gave no output.
};

}  // namespace

std::unique_ptr<Layer> make_decimator(std::vector<std::string> inputs, std::size_t factor) {
    if (factor < 2 || factor > 10'000) {
        throw UsageError(fmt::format("factor is {}, but must be from 2 to 10,000", factor));
    }
    return std::make_unique<Decimator>(std::move(inputs), factor);
}

}  // namespace neuromode
