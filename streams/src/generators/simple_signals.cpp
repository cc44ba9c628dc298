// The signals that take a few lines each.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "generators/signal.hpp"

namespace neuromode {

Signal white_noise(Parameters& /*parameters*/) {
    return {.start = [](Random&) { return [](std::span<double> sample) { sample[0] = 0; }; },
            .noise = 1};
}

Signal sine(Parameters& parameters) {
    const bool in_hertz = parameters.text("frequency").has_value();
    if (in_hertz && (!parameters.text("rate") || parameters.text("period"))) {
        parameters.refuse("frequency needs rate, and takes the place of period");
    }
    const double period =
        in_hertz ? parameters.number("rate", 1, 1e-9) / parameters.number("frequency", 1, 1e-9)
                 : parameters.number("period", 50, 1e-9);
    const double amplitude = parameters.number("amplitude", 1);
    const double phase = parameters.number("phase", 0);
    return {.start = [=](Random&) {
        return [=, time = 0.0](std::span<double> sample) mutable {
            sample[0] = amplitude *
                        std::sin(2 * std::numbers::pi * std::fmod(time++, period) / period + phase);
        };
    }};
}

namespace {

/// `amplitude` for `width` samples from `at` on, and again after every `period`.
Signal boxcar(Parameters& parameters, std::uint64_t width, std::uint64_t period) {
    const std::uint64_t at = parameters.count("at", 100);
    const double amplitude = parameters.number("amplitude", 1);
    return {.start =
                [=](Random&) {
                    return [=, time = std::uint64_t{0}](std::span<double> sample) mutable {
                        sample[0] = time >= at && (time - at) % period < width ? amplitude : 0;
                        ++time;
                    };
                },
            .samples = 1000};
}

}  // namespace

Signal step(Parameters& parameters) {
    return boxcar(parameters, 1, 1);
}

Signal pulses(Parameters& parameters) {
    const std::uint64_t width = parameters.count("width", 10, 1);
    return boxcar(parameters, width, parameters.count("period", 200, 1));
}

/// x(t) = Σ aₖ x(t − k) + drive · white noise, from rest.
Signal autoregressive(Parameters& parameters) {
    const std::vector<double> weights = parameters.numbers("coefficients", "1.5,-0.7");
    const double drive = parameters.number("drive", 1, 0);
    if (weights.empty()) {
        parameters.refuse("coefficients is empty");
    }
    return {.start = [=](Random& random) {
        return [=, &random,
                past = std::vector<double>(weights.size())](std::span<double> sample) mutable {
            sample[0] = std::inner_product(weights.begin(), weights.end(), past.begin(),
                                           drive * random.normal());
            std::shift_right(past.begin(), past.end(), 1);
            past.front() = sample[0];
        };
    }};
}

/// dx = −V′(x) dt + √(2 T) dW in V = (x² − 1)², by Euler–Maruyama in short steps.
Signal double_well(Parameters& parameters) {
    const double temperature = parameters.number("temperature", 0.3, 0);
    const double step = parameters.number("step", 0.05, 1e-9);
    if (temperature > 100 || step > 10) {
        parameters.refuse("temperature may be up to 100, and step up to 10");
    }
    const auto substeps = static_cast<int>(std::ceil(step / 0.005));
    const double h = step / substeps;
    const auto start = [=](Random& random) {
        return [=, &random,
                x = random.uniform(-1, 1) < 0 ? -1.0 : 1.0](std::span<double> sample) mutable {
            for (int k = 0; k < substeps; ++k) {
                x += -4 * x * (x * x - 1) * h + std::sqrt(2 * temperature * h) * random.normal();
            }
            sample[0] = x;
        };
    };
    return {.start = start, .rate = 1 / step};
}

/// Dead leaves whose noise rises halfway through.
Signal changing_noise(Parameters& parameters) {
    Signal signal = dead_leaves(parameters);
    signal.later_noise = 0.5;
    return signal;
}

}  // namespace neuromode
