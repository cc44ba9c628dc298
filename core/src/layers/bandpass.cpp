#include <fmt/core.h>

#include <complex>
#include <numbers>

#include "channels/passes.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/conditioning.hpp"

namespace neuromode {
namespace {

using channels::Resonator;

/// The band's edges are in cycles for each sample. Each pole p of the Butterworth low-pass gives
/// the two roots of s² − p w s + c = 0, with w the warped band's width and c the product of its
/// edges. The bilinear transform s = (z − 1) / (z + 1) then turns w s / (s² + a s + b) into a
/// section.
std::vector<Resonator> butterworth(double low, double high, std::size_t order) {
    constexpr double pi = std::numbers::pi;
    const double width = std::tan(pi * high) - std::tan(pi * low);
    const double product = std::tan(pi * high) * std::tan(pi * low);
    std::vector<Resonator> sections;
    const auto add = [&](double a, double b) {
        const double scale = 1 / (1 + a + b);
        sections.push_back({width * scale, 2 * (b - 1) * scale, (1 - a + b) * scale});
    };
    for (std::size_t k = 0; k < order / 2; ++k) {
        const double angle =
            pi * static_cast<double>(2 * k + 1 + order) / static_cast<double>(2 * order);
        const std::complex<double> half = std::polar(width / 2, angle);
        const std::complex<double> root = std::sqrt(half * half - product);
        for (const std::complex<double> pole : {half + root, half - root}) {
            add(-2 * pole.real(), std::norm(pole));
        }
    }
    if (order % 2 == 1) {
        add(width, product);
    }
    return sections;
}

class Bandpass final : public Layer {
public:
    Bandpass(std::vector<std::string> names, std::vector<Resonator> sections,
             LayerSettings settings)
        : names_(std::move(names)),
          sections_(std::move(sections)),
          settings_(std::move(settings)),
          state_(names_.size(), 1 + 2 * sections_.size()) {
        state_.fill(0, no_value);
    }

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] LayerSettings settings() const override { return settings_; }
    [[nodiscard]] std::size_t state_bytes() const override { return state_.bytes(); }
    [[nodiscard]] LayerState save() const override { return state_.save(); }
    void restore(const LayerState& state) override { state_.restore(state); }

    [[nodiscard]] double power_gain(double frequency) const override {
        const auto back = std::polar(1.0, -2 * std::numbers::pi * frequency);
        double gain = 1;
        for (const Resonator& section : sections_) {
            gain *= std::norm(section.gain * (1.0 - back * back) /
                              (1.0 + section.a1 * back + section.a2 * back * back));
        }
        return gain;
    }

    void process(const Block& input, Block& output) override {
        shape_like(input, names_.size(), output);
        if (input.break_before) {
            state_.fill(0, no_value);
            state_.fill(1, 1 + 2 * sections_.size(), 0);
        }
        channels::resonate(sections_, state_, input, output.values.data());
    }

private:
    std::vector<std::string> names_;
    std::vector<Resonator> sections_;
    LayerSettings settings_;
    channels::ChannelState<double> state_;
};

}  // namespace

std::unique_ptr<Layer> make_bandpass(std::vector<std::string> inputs, double low, double high,
                                     std::size_t order, std::optional<double> rate) {
    const double hertz = require_rate("band", rate);
    if (!(0 < low && low < high && high < hertz / 2)) {
        throw UsageError(fmt::format(
            "band is {:g}:{:g}, but must be LOW:HIGH with 0 < LOW < HIGH < {:g} Hz, which "
            "is half the rate",
            low, high, hertz / 2));
    }
    if (order < 1 || order > 8) {
        throw UsageError(fmt::format("order is {}, but must be from 1 to 8", order));
    }
    return std::make_unique<Bandpass>(std::move(inputs),
                                      butterworth(low / hertz, high / hertz, order),
                                      LayerSettings{{"kind", "bandpass"},
                                                    {"band", fmt::format("{}:{}", low, high)},
                                                    {"order", std::to_string(order)}});
}

}  // namespace neuromode
