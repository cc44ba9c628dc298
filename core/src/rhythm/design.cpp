#include "rhythm/design.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>

#include "layer_limits.hpp"
#include "neuromode/core/conditioning.hpp"

namespace neuromode {
namespace {

/// Flat over the middle half of [−1, 1], and falling as a cosine to 0 at its ends.
double tukey(double x) {
    return std::abs(x) <= 0.5 ? 1 : (1 - std::cos(2 * std::numbers::pi * x)) / 2;
}

/// The response 2 |B(f)|² for f > 0 of the band-pass B, at these times in samples.
std::vector<std::complex<double>> analytic_response(const RhythmOptions& options, double step,
                                                    const std::vector<double>& times) {
    const auto band = make_bandpass({""}, options.low, options.high, 2, options.rate);
    const std::size_t points = 16 * times.size();
    std::vector<std::complex<double>> response(times.size());
    for (std::size_t i = 0; i < points; ++i) {
        const double frequency =
            (static_cast<double>(i) + 0.5) / static_cast<double>(2 * points) / step;
        const double weight = band->power_gain(frequency) / static_cast<double>(points);
        std::complex<double> phasor =
            std::polar(weight, 2 * std::numbers::pi * frequency * times[0]);
        const std::complex<double> turn = std::polar(1.0, 2 * std::numbers::pi * frequency * step);
        for (std::complex<double>& value : response) {
            value += phasor;
            phasor *= turn;
        }
    }
    return response;
}

}  // namespace

RhythmDesign::RhythmDesign(const RhythmOptions& options) {
    const double rate = require_rate("band", options.rate);
    if (!(options.high < rate / 2)) {
        throw UsageError(
            fmt::format("band reaches {:g} Hz, but must end below {:g} Hz, which is half the rate",
                        options.high, rate / 2));
    }
    const double samples = std::max(1.0, std::nearbyint(rate / (5 * (options.low + options.high))));
    const double half = std::round(1.5 * rate / (samples * (options.high - options.low)));
    const double ahead = std::round(options.lead / samples);
    const double entries = std::max(2 * half + 1, half + ahead + static_cast<double>(options.lags));
    if (entries > NeuronOptions::max_window_entries || entries * samples > 1e8) {
        throw UsageError(fmt::format(
            "band {:g}:{:g} with this lead and these lags needs a window of {:g} steps of {:g} "
            "samples, over the limit "
            "of {} steps or 1e8 samples; widen the band, or decimate",
            options.low, options.high, entries, samples, NeuronOptions::max_window_entries));
    }
    step = static_cast<std::size_t>(samples);
    future = static_cast<std::size_t>(half + ahead);
    window = static_cast<std::size_t>(entries);

    // Entry i is the mean over the step that ends (future − i) steps on, and so shows the signal
    // half a step before that. Its weight is the response at the time from there to the lead.
    std::vector<double> times(2 * static_cast<std::size_t>(half) + 1);
    std::vector<double> taper(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        times[i] =
            options.lead + (samples - 1) / 2 - (half + ahead - static_cast<double>(i)) * samples;
        taper[i] = tukey(static_cast<double>(i) / half - 1);
    }
    const std::vector<std::complex<double>> response = analytic_response(options, samples, times);
    std::complex<double> offset = 0;  // Taking this off makes the weights sum to 0.
    for (std::size_t i = 0; i < times.size(); ++i) {
        offset += taper[i] * response[i];
    }
    offset /= std::accumulate(taper.begin(), taper.end(), 0.0);
    target.resize(2 * window);
    double power = 0;
    for (std::size_t i = 0; i < times.size(); ++i) {
        const std::complex<double> weight = taper[i] * (response[i] - offset);
        target[i] = weight.real();
        target[window + i] = weight.imag();
        power += std::norm(weight);
        chance += i >= future && i < future + options.lags ? std::norm(weight) : 0;
    }
    chance /= power;
}

}  // namespace neuromode
