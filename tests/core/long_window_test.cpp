// Long windows are factored from their shift structure while no break is within memory.

#include <algorithm>
#include <cmath>

#include "neuromode/core/neuron.hpp"
#include "neuromode/core/simd.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

/// Of the correlations, relative to what they leave unexplained.
double distance_from_dense(const NeuronOptions& options, const Signal& input) {
    Neuron neuron(options);
    DenseNeuron dense(options);
    static_cast<void>(neuron.process(input));
    dense.learn(input);
    const NeuronFilters exact = dense.solve();
    double worst = 0;
    for (std::size_t mode = 0; mode < 2; ++mode) {
        const double wanted = exact.modes.at(mode).correlation;
        worst = max_or_nan(
            worst, std::abs(neuron.filters().modes.at(mode).correlation - wanted) / (1 - wanted));
    }
    return worst;
}

}  // namespace

TEST_CASE("long windows of any shape reach the dense solution on every target", "[core][heavy]") {
    for (const std::string& target : simd_targets()) {
        const UsingTarget using_target(target);
        for (const auto& [inputs, lags, future] : {std::array<std::size_t, 3>{1, 16, 16},
                                                   {1, 30, 5},
                                                   {2, 10, 11},
                                                   {3, 10, 10},
                                                   {4, 7, 8},
                                                   {9, 6, 5}}) {
            const NeuronOptions options{.lags = lags,
                                        .future = future,
                                        .memory = inputs == 2 ? infinity : 2000,
                                        .refresh = 1500,
                                        .iterations = 1000,
                                        .inputs = inputs};
            Signal input = dead_leaves("samples=3000&dwell=8&channels=" + std::to_string(inputs));
            CAPTURE(target, inputs, lags);
            CHECK(distance_from_dense(options, input) < 1e-8);
            // A start that sits on the pivot leaves no products in the edge terms, but a weight.
            std::fill_n(input.begin(), 40 * inputs, 3.0F);
            CHECK(distance_from_dense(options, input) < 1e-8);
            input[1000 * inputs] = std::nanf("");
            CHECK(distance_from_dense(options, input) < 1e-8);
        }
    }
}

TEST_CASE("a long window stays exact as its start and a break fade", "[core][heavy]") {
    const NeuronOptions options{.lags = 16, .memory = 1600, .refresh = 2000, .iterations = 300};
    Signal input = dead_leaves("samples=80000&dwell=8");
    std::ranges::for_each(input, [](float& value) { value += 1000; });
    for (const bool broken : {false, true}) {
        input[500] = broken ? std::nanf("") : input[500];
        for (const std::ptrdiff_t samples : {30'000, 56'000, 60'000, 80'000}) {
            CAPTURE(broken, samples);
            CHECK(distance_from_dense(options, {input.begin(), input.begin() + samples}) < 1e-8);
        }
    }
}

TEST_CASE("two starts of equal weight do not pass for one", "[core]") {
    Signal spikes = noisy_sine(3000, 11, 1);
    std::ranges::for_each(spikes, [](float& value) { value = value > 1 ? 1 : 0; });
    std::fill_n(spikes.begin(), 32, 0);
    std::fill_n(spikes.begin() + 1000, 100, 0);
    spikes[5] = spikes[1060] = 1;
    spikes[1050] = std::nanf("");
    CHECK(distance_from_dense({.lags = 16, .memory = infinity, .refresh = 1500, .iterations = 2000},
                              spikes) < 1e-8);
}

TEST_CASE("a long window copes with a covariance that is nearly singular", "[core]") {
    Signal input = noisy_sine(6000, 37, 1e-3);
    const NeuronOptions options{.lags = 20, .refresh = 3000, .iterations = 200};
    CHECK(distance_from_dense(options, input) < 1e-4);
    input = noisy_sine(6000, 37, 0);
    for (const double ridge : {1e-9, 0.0}) {
        Neuron neuron({.lags = 20, .ridge = ridge});
        CHECK(has_signal(neuron.process(input)));
        CHECK(neuron.filters().modes.at(1).correlation > 0.99999);
    }
}

TEST_CASE("the way that a long window is factored shows in no neighbour", "[core][heavy]") {
    constexpr std::size_t neurons = 9;
    constexpr std::size_t samples = 40'000;
    for (const std::size_t inputs : {2U, 4U}) {
        const NeuronOptions options{.lags = 10, .memory = 1000, .refresh = 250, .inputs = inputs};
        const std::size_t width = neurons * inputs;
        Signal input = dead_leaves("samples=40000&channels=" + std::to_string(width));
        for (std::size_t t = 0; t < samples; ++t) {  // Late, dead, and broken once.
            input[t * width + inputs] = t < 20'000 ? std::nanf("") : input[t * width + inputs];
            input[t * width + 2 * inputs] = std::nanf("");
        }
        input[1000 * width + 3 * inputs] = std::nanf("");
        NeuronLayer together(names(neurons), options);
        const Signal output = feed(together, input);
        for (const std::size_t neuron : {0U, 1U, 3U, 8U}) {
            const Signal alone =
                Neuron(options).process(columns(input, width, neuron * inputs, inputs));
            CAPTURE(inputs, neuron);
            CHECK(has_signal(alone));
            CHECK(same_bytes(alone, columns(output, 8 * neurons, 8 * neuron, 8)));
        }
    }
}

}  // namespace neuromode::test
