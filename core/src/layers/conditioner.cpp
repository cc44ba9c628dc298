#include <fmt/core.h>

#include <cmath>
#include <complex>
#include <numbers>

#include "channels/passes.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/conditioning.hpp"

namespace neuromode {
namespace {

using channels::Conditioned;

constexpr double notch_width = 2;  // Hz.

/// Returns the number of harmonics that lie clear of the Nyquist frequency. The first is taken out
/// even where it has folded back, unless it has come down among the slow rhythms.
std::size_t count_harmonics(const Conditioning& options, double rate) {
    if (!options.notch) {
        return 0;
    }
    if (*options.notch > 0.75 * rate) {
        throw UsageError(
            fmt::format("notch is {:g} Hz, but at a rate of {:g} Hz it must be at most {:g}",
                        *options.notch, rate, 0.75 * rate));
    }
    const double fitting = std::floor((rate - notch_width) / 2 / *options.notch);
    return static_cast<std::size_t>(
        std::clamp(fitting, 1.0, static_cast<double>(options.harmonics)));
}

Conditioned rule_of(const Conditioning& options, double rate) {
    constexpr double largest = std::numeric_limits<float>::max();
    check_valid_range(options.valid_min, options.valid_max);
    if (options.highpass && !(*options.highpass < rate / 2)) {
        throw UsageError(
            fmt::format("highpass is {:g} Hz, but must be under half the rate of {:g} Hz",
                        *options.highpass, rate));
    }
    const double second =
        std::round(std::max(rate, 100.0));  // Fewer samples would not give a deviation.
    const double warped = std::tan(std::numbers::pi * options.highpass.value_or(0) / rate);
    return {.low = std::max(options.valid_min, -largest),
            .high = std::min(options.valid_max, largest),
            .flat_after = options.flat_after.value(),
            .fill = static_cast<double>(options.fill),
            .level_span = {second},
            .scale_span = {10 * second},
            .reject_square = std::pow(options.reject.value_or(0), 2),
            .hum_gain = 2 * std::numbers::pi * notch_width / rate,
            .slow_gain = 2 * warped / (1 + warped),
            .harmonics = count_harmonics(options, rate)};
}

class Conditioner final : public Layer {
public:
    Conditioner(std::vector<std::string> names, Conditioning options, double rate)
        : names_(std::move(names)),
          rule_(rule_of(options, rate)),
          mains_(options.notch.value_or(0) / rate),
          state_(names_.size(), Conditioned::hum + rule_.hum_rows()),
          phasors_(chunk * rule_.hum_rows()),
          unheard_(names_.size()),
          settling_(options.notch ? static_cast<std::size_t>(rate) : 0) {
        for (const Option& option : options.table()) {
            settings_[option.dashed_name()] = option.text().empty() ? "none" : option.text();
        }
        state_.fill(Conditioned::previous, no_value);
        state_.fill(Conditioned::bad_run, std::numeric_limits<double>::infinity());
        // So that padding at the start teaches nothing, a channel is flat until it first moves.
        if (rule_.flat_after <= rail_samples(rate)) {
            state_.fill(Conditioned::repeats, rule_.flat_after);
            first_move_ = static_cast<std::size_t>(rule_.flat_after);
        }
    }

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] LayerSettings settings() const override { return settings_; }
    [[nodiscard]] std::size_t state_bytes() const override { return state_.bytes(); }
    [[nodiscard]] std::size_t bridged_samples() const override {
        return static_cast<std::size_t>(rule_.fill);
    }
    [[nodiscard]] WarmUp warm_up() const override {
        return {.at_start = std::max(settling_, first_move_)};
    }

    /// The transfer function follows from the updates in condition-inl.hpp.
    [[nodiscard]] double power_gain(double frequency) const override {
        const auto back = std::polar(1.0, -2 * std::numbers::pi * frequency);
        const auto departure = [&](double gain) {
            return (1.0 - back) / (1.0 - (1 - gain) * back);
        };
        std::complex<double> tracked = 0;
        for (std::size_t k = 1; k <= rule_.harmonics; ++k) {
            const double cosine = std::cos(2 * std::numbers::pi * mains_ * static_cast<double>(k));
            tracked += back * (cosine - back) / (1.0 - 2 * cosine * back + back * back + 1e-14);
        }
        const auto lesson = rule_.hum_gain * departure(rule_.level_span.gain);
        const double notched = std::norm((1.0 - static_cast<double>(rule_.harmonics) / 2 * lesson) /
                                         (1.0 + tracked * lesson));
        return notched * std::norm(departure(rule_.slow_gain) * (1 - rule_.slow_gain / 2));
    }

    [[nodiscard]] std::optional<Repairs> repairs(std::size_t channel) const override {
        const auto count = [&](Conditioned::Row row) { return as_count(state_.at(channel, row)); };
        return Repairs{count(Conditioned::invalid_samples), count(Conditioned::rejected_samples),
                       count(Conditioned::flat_samples),    count(Conditioned::filled_samples),
                       count(Conditioned::steps),           count(Conditioned::rescalings)};
    }

    [[nodiscard]] LayerState save() const override {
        LayerState state = state_.save();
        state.counts = {{"clock", clock_}, {"next_sample", next_sample_}};
        return state;
    }
    void restore(const LayerState& state) override {
        state_.restore(state);
        clock_ = state.count("clock");
        next_sample_ = state.count("next_sample");
    }

    /// As in a layer of neurons, missing samples get output rows only where `fill` bridges them
    /// all.
    void process(const Block& input, Block& output) override {
        check_block_width(input, names_.size());
        const std::uint64_t expected = clock_ > 0 ? next_sample_ : input.first_sample;
        const bool broken = input.break_before || input.first_sample < expected;
        const std::uint64_t missing = input.first_sample - std::min(expected, input.first_sample);
        const std::size_t bridged = !broken && missing <= bridged_samples() ? missing : 0;
        output.first_sample = input.first_sample - bridged;
        output.break_before = broken;
        output.resize(bridged + input.samples(), names_.size());
        run(bridged, nullptr, output.values.data());
        if (missing > bridged) {
            const std::uint64_t taken = std::min<std::uint64_t>(missing, bridged_samples() + 1);
            for (std::uint64_t i = 0; i < taken; ++i) {
                run(1, nullptr, unheard_.data());
            }
            for (std::size_t channel = 0; channel < names_.size(); ++channel) {
                state_.at(channel, Conditioned::bad_run) += static_cast<double>(missing - taken);
            }
            clock_ += missing - taken;
        }
        if (broken) {
            state_.fill(Conditioned::level_count, Conditioned::hum + rule_.hum_rows(), 0);
            state_.fill(Conditioned::bad_run, std::numeric_limits<double>::infinity());
        }
        run(input.samples(), input.values.data(), output.values.data() + bridged * names_.size());
        next_sample_ = input.end_sample();
    }

private:
    static constexpr std::size_t chunk = 32;

    void run(std::size_t rows, const float* input, float* output) {
        const std::size_t width = names_.size();
        for (std::size_t done = 0; done < rows; done += chunk) {
            const std::size_t count = std::min(chunk, rows - done);
            turn_phasors(count);
            channels::condition(rule_, state_, phasors_.data(), count,
                                input != nullptr ? input + done * width : nullptr,
                                output + done * width);
            // Until the hum has been learned it would pass, and the neurons would learn it too.
            if (clock_ < settling_) {
                std::fill_n(output + done * width,
                            std::min<std::uint64_t>(count, settling_ - clock_) * width, silence);
            }
            clock_ += count;
        }
    }

    /// Each comes from its sample's number alone, so that no rounding builds up.
    void turn_phasors(std::size_t rows) {
        for (std::size_t t = 0; t < rows && rule_.harmonics > 0; ++t) {
            const double turns = mains_ * static_cast<double>(clock_ + t);
            const auto first = std::polar(1.0, 2 * std::numbers::pi * (turns - std::floor(turns)));
            std::complex<double> phasor = first;
            double* next = &phasors_[t * rule_.hum_rows()];
            for (std::size_t k = 0; k < rule_.harmonics; ++k, phasor *= first) {
                *next++ = phasor.real();
                *next++ = phasor.imag();
            }
        }
    }

    std::vector<std::string> names_;
    LayerSettings settings_ = {{"kind", "condition"}};
    Conditioned rule_;
    double mains_;  ///< In cycles for each sample.
    channels::ChannelState<double> state_;
    std::vector<double> phasors_;
    std::vector<float> unheard_;  ///< Takes the outputs for a gap that is too long to bridge.
    std::size_t settling_;
    std::size_t first_move_ = 0;  ///< The samples that a sound channel may take to first move.
    std::uint64_t clock_ = 0;     ///< Samples since the start, missing ones included.
    std::uint64_t next_sample_ = 0;
};

}  // namespace

OptionTable Conditioning::table() {
    using Unit = Option::Unit;
    return {
        {.name = "reject",
         .field = &reject,
         .help = "Reject samples this many deviations from the running mean, like 20",
         .least = 2,
         .most = 1e6,
         .usual = "none",
         .placeholder = "K"},
        {.name = "notch",
         .field = &notch,
         .help = "Take out mains hum of this frequency in Hz, with its harmonics",
         .least = 10,
         .most = 1000,
         .usual = "none",
         .placeholder = "50|60"},
        {"harmonics", &harmonics, "How many multiples of the mains frequency to take out",
         Unit::none, 1, Conditioned::max_harmonics},
        {.name = "highpass",
         .field = &highpass,
         .help = "Take out drift below this frequency in Hz",
         .least = 1e-6,
         .most = 1e9,
         .usual = "none",
         .placeholder = "HZ"},
        {.name = "valid_range",
         .field = Option::Interval{&valid_min, &valid_max},
         .help = "Samples outside it are bad, like NaN",
         .usual = "all"},
        {"fill", &fill, "Hold the last value over up to this many bad or missing samples",
         Unit::time, 0, NeuronOptions::max_fill},
        {"flat_after", &flat_after, "A channel that stands still this long is flat", Unit::time, 1},
    };
}

double rail_samples(std::optional<double> rate) {
    return std::max(10.0, std::round(0.02 * rate.value_or(0)));
}

std::unique_ptr<Layer> make_conditioner(std::vector<std::string> inputs,
                                        const Conditioning& options, std::optional<double> rate) {
    Conditioning resolved = options;
    for (const Option& option : resolved.table()) {
        option.check(option.dashed_name());
    }
    for (const auto& [name, value] : {std::pair("reject", options.reject),
                                      {"notch", options.notch},
                                      {"highpass", options.highpass}}) {
        if (value) {
            require_rate(name, rate);
        }
    }
    resolved.flat_after = options.flat_after.value_or(
        options.reject ? rail_samples(rate) : std::max(1000.0, 2 * rail_samples(rate)));
    return std::make_unique<Conditioner>(std::move(inputs), resolved, rate.value_or(1));
}

}  // namespace neuromode
