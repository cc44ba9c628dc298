// What a closed loop relies on: signs and filters that hold still, and move when the signal does.

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "neuromode/core/neuron.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

NeuronFilters learn(const Signal& signal, const NeuronOptions& options) {
    Neuron neuron(options);
    static_cast<void>(neuron.process(signal));
    return neuron.filters();
}

/// The smallest cosines, over every filter and every refresh after `settle` samples.
struct Steadiness {
    double step = 1;   ///< With the filter one refresh earlier.
    double total = 1;  ///< With the filter at `settle`.
};

Steadiness steadiness(const Signal& signal, const NeuronOptions& options, std::size_t settle) {
    Neuron neuron(options);
    static_cast<void>(neuron.process(std::span(signal).first(settle)));
    const NeuronFilters first = neuron.filters();
    REQUIRE_FALSE(first.modes.empty());
    NeuronFilters previous = first;
    Steadiness result;
    for (std::size_t t = settle; t + 64 <= signal.size(); t += 64) {
        static_cast<void>(neuron.process(std::span(signal).subspan(t, 64)));
        const NeuronFilters now = neuron.filters();
        for (std::size_t mode = 0; mode < first.modes.size(); ++mode) {
            for (const auto taps : {&ModeFilters::predictive, &ModeFilters::retrospective}) {
                result.step = min_or_nan(
                    result.step, cosine(now.modes.at(mode).*taps, previous.modes.at(mode).*taps));
                result.total = min_or_nan(
                    result.total, cosine(now.modes.at(mode).*taps, first.modes.at(mode).*taps));
            }
        }
        previous = now;
    }
    return result;
}

}  // namespace

TEST_CASE("dead leaves teach a low-pass filter and a derivative", "[core]") {
    const auto modes = learn(dead_leaves("samples=1e6"), {.modes = 3, .memory = infinity}).modes;
    CHECK(modes.at(0).correlation == Approx(0.996).margin(1e-3));
    CHECK(modes.at(1).correlation == Approx(0.38).margin(0.01));
    CHECK(modes.at(2).correlation == Approx(0.01).margin(0.01));

    const auto sum = [](const auto& taps) {
        return std::accumulate(taps.begin(), taps.end(), 0.0);
    };
    const auto reversed = [](const auto& taps) { return std::vector(taps.rbegin(), taps.rend()); };
    CHECK(sum(modes[0].predictive) == Approx(1).margin(0.05));
    CHECK(std::abs(sum(modes[1].predictive)) < 0.02 * modes[1].predictive[0]);
    CHECK(cosine(reversed(modes[0].predictive), modes[0].retrospective) > 0.999);
    CHECK(cosine(reversed(modes[1].predictive), modes[1].retrospective) < -0.999);
}

TEST_CASE("without noise the taps alternate in sign", "[core]") {
    const auto taps =
        learn(dead_leaves("samples=2e5&noise=0"), {.memory = infinity}).modes.at(0).predictive;
    REQUIRE(taps.size() == 10);
    for (std::size_t tap = 1; tap < taps.size(); ++tap) {
        CHECK(taps[tap] * taps[tap - 1] < 0);
    }
}

TEST_CASE("ON never swaps with OFF in a million stationary samples", "[core]") {
    CHECK(steadiness(dead_leaves("samples=1e6"), {}, 2048).total > 0.9);
}

TEST_CASE("continuity decides the sign while the newest tap is near zero", "[core]") {
    // x(t) = 0.8 x(t − 2) + noise: the next sample is told by the second tap alone.
    Signal signal = noisy_sine(1'000'000, infinity, 1);
    for (std::size_t t = 2; t < signal.size(); ++t) {
        signal[t] += 0.8F * signal[t - 2];
    }
    const NeuronOptions options{.lags = 4, .future = 1};
    REQUIRE(std::abs(cosine(learn(signal, options).modes.at(0).predictive, {1, 0, 0, 0})) < 0.05);
    CHECK(steadiness(signal, options, 8192).total > 0.99);
}

TEST_CASE("the filters of a noisy sinusoid do not jitter inside their plane", "[core]") {
    const double period = GENERATE(20.0, 10.0, 25.0);
    const double noise = GENERATE(0.05, 0.5);
    const std::size_t modes = GENERATE(1, 2);
    CAPTURE(period, noise, modes);
    const Signal signal = noisy_sine(200'000, period, noise);
    const Steadiness result = steadiness(signal, {.modes = modes}, 20'480);
    CHECK(result.step > 0.9995);
    CHECK(result.total > 0.95);
    if (period == 20 || period == 25) {  // Ten lags span half a period of 20: sine and cosine tie.
        CHECK(learn(signal, {.modes = modes}).modes.at(0).degenerate == (period == 20));
    }
}

TEST_CASE("modes that prove only just distinct turn slowly to their places", "[core]") {
    CHECK(steadiness(noisy_sine(200'000, 6.5, GENERATE(0.05, 0.5)), {}, 20'480).step > 0.995);
}

TEST_CASE("within five memories of a change in noise the filters are the new ones", "[core]") {
    const auto [before, after] =
        GENERATE(table<std::string, std::string>({{"0.05", "0.3"}, {"0.2", "0.05"}}));
    const Signal signal =
        dead_leaves("samples=1e5&change-at=5e4&noise=" + before + "&later-noise=" + after);
    const auto old_modes = learn(Signal(signal.begin(), signal.begin() + 50'000), {}).modes;
    const auto new_modes = learn(signal, {}).modes;
    DenseNeuron dense({});  // It never saw the old noise.
    dense.learn(std::span(signal).subspan(50'000));
    for (std::size_t mode = 0; mode < 2; ++mode) {
        const auto target = dense.solve().modes[mode].predictive;
        CHECK(std::abs(cosine(old_modes.at(mode).predictive, target)) < 0.96);
        CHECK(std::abs(cosine(new_modes.at(mode).predictive, target)) > 0.998);
    }
}

TEST_CASE("the outputs do not depend on the input's unit", "[core]") {
    const Signal signal = dead_leaves("samples=5000");
    const Signal expected = Neuron().process(signal);
    REQUIRE(has_signal(expected));
    const float unit = GENERATE(0x1p-30F, 0x1p30F, 0x1p-100F, 0x1p100F);
    Signal scaled = signal;
    std::ranges::for_each(scaled, [unit](float& value) { value *= unit; });
    CHECK_THAT(Neuron().process(scaled), Catch::Matchers::Approx(expected).margin(1e-5));
}

TEST_CASE("the pivot follows a signal that jumps far from where it began", "[core]") {
    const NeuronOptions options{.memory = 300, .iterations = 20};
    Signal signal = dead_leaves("samples=25600");
    std::for_each(signal.begin(), signal.begin() + 200, [](float& value) { value += 1e7F; });
    DenseNeuron dense(options);
    dense.learn(signal);
    CHECK(learn(signal, options).modes.at(1).correlation ==
          Approx(dense.solve().modes[1].correlation).epsilon(1e-8));
}

TEST_CASE("signals with too few dimensions give finite outputs", "[core]") {
    const double ridge = GENERATE(1e-9, 0.0);
    const int shape = GENERATE(0, 1, 2, 3);
    Signal signal = noisy_sine(4000, 17, 0);
    for (std::size_t t = 0; t < signal.size(); ++t) {
        const std::array<float, 4> shapes = {signal[t], t % 2 == 0 ? 1.0F : -1.0F,
                                             static_cast<float>(t),
                                             t == 2000 ? 3e38F : 1e-30F * signal[t]};
        signal[t] = shapes.at(shape);
    }
    CAPTURE(ridge, shape);
    Neuron neuron({.modes = 4, .ridge = ridge});
    const Signal output = neuron.process(signal);
    CHECK(has_signal(output));
    CHECK((shape == 3 || neuron.filters().modes.at(0).correlation > 0.9999));
}

}  // namespace neuromode::test
