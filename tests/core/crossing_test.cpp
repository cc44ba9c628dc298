// ON stays ON when two modes trade places, and then trade back.

#include <algorithm>
#include <cmath>
#include <random>

#include "neuromode/core/neuron.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

struct Returns {
    int absences = 0;       ///< Times that another filter took the place.
    double worst_sign = 1;  ///< The least cosine with the first filter, while it is in its place.
};

/// Follows the filter that `mode` has after `settle` samples.
Returns follow_filter(const Signal& signal, const NeuronOptions& options, std::size_t mode,
                      std::size_t settle) {
    Neuron neuron(options);
    static_cast<void>(neuron.process(std::span(signal).first(settle)));
    const std::vector<double> first = neuron.filters().modes.at(mode).predictive;
    Returns returns;
    bool present = true;
    for (std::size_t t = settle; t + 64 <= signal.size(); t += 64) {
        static_cast<void>(neuron.process(std::span(signal).subspan(t, 64)));
        const double likeness = cosine(neuron.filters().modes.at(mode).predictive, first);
        if (!(std::abs(likeness) < 0.995)) {
            returns.absences += present ? 0 : 1;
            returns.worst_sign = min_or_nan(returns.worst_sign, likeness);
            present = true;
        }
        present = present && std::abs(likeness) > 0.75;
    }
    return returns;
}

}  // namespace

TEST_CASE("a filter that was the spare returns with its sign", "[core]") {
    // Two inputs take turns at being the stronger.
    // Each is x(t) = a x(t − 2) + noise, whose filter has no newest tap to fix its sign.
    const unsigned seed = GENERATE(1U, 2U, 3U, 4U, 5U, 6U);
    CAPTURE(seed);
    std::mt19937 random(seed);
    std::normal_distribution<float> noise;
    constexpr std::size_t samples = 200'000;
    Signal signal(2 * samples);
    for (std::size_t t = 2; t < samples; ++t) {
        const bool second_leads = t / 20'000 % 2 == 1;
        signal[2 * t] = (second_leads ? 0.5F : 0.8F) * signal[2 * t - 4] + noise(random);
        signal[2 * t + 1] = (second_leads ? 0.8F : 0.5F) * signal[2 * t - 3] + noise(random);
    }
    NeuronLayer layer({"pair"}, {.lags = 2, .future = 1, .modes = 1, .memory = 4000, .inputs = 2});
    std::vector<std::vector<double>> filters;
    for (std::size_t t = 0; t < samples; t += 20'000) {
        static_cast<void>(feed(layer, std::span(signal).subspan(2 * t, 40'000)));
        filters.push_back(layer.filters(0).modes.at(0).predictive);
    }
    REQUIRE(std::abs(cosine(filters[0], filters[1])) < 0.3);
    for (std::size_t turn = 2; turn < filters.size(); ++turn) {
        CHECK(cosine(filters[turn], filters[turn % 2]) > 0.9);
    }
}

TEST_CASE("ON stays ON where two modes of the reversed LFP cross", "[core][real]") {
    const std::string path = real_data("recordings/rat-hippocampus-lfp.npy");
    Signal signal = record(path).values;
    std::ranges::reverse(signal);
    const Returns returns = follow_filter(signal, {.memory = 8000}, 1, 78'016);
    CHECK(returns.absences > 0);
    CHECK(returns.worst_sign > 0.9);
}

}  // namespace neuromode::test
