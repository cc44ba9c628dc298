#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "neuromode/core/neuron.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/core/simd.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

/// At every refresh, against Eigen's eigenvectors of the dense transition matrix.
void check_against_dense(const Signal& signal, const NeuronOptions& options) {
    Neuron neuron(options);
    DenseNeuron dense(options);
    std::size_t clear = 0;
    double worst_value = 0;
    double worst_cosine = 1;
    for (std::size_t t = 0; t + 64 <= signal.size(); t += 64) {
        static_cast<void>(neuron.process(std::span(signal).subspan(t, 64)));
        dense.learn(std::span(signal).subspan(t, 64));
        const auto online = neuron.filters().modes;
        const auto exact = online.empty() ? online : dense.normal_modes();
        // A mode is compared for as long as all those down to it are 1% apart.
        for (std::size_t i = 0;
             i < online.size() && i + 1 < exact.size() &&
             std::abs(exact[i + 1].eigenvalue) <= 0.99 * std::abs(exact[i].eigenvalue);
             ++i) {
            ++clear;
            worst_value =
                max_or_nan(worst_value, std::abs(online[i].eigenvalue - exact[i].eigenvalue));
            worst_cosine =
                min_or_nan(worst_cosine, cosine(online[i].predictive, exact[i].predictive));
        }
    }
    CHECK(clear > signal.size() / 64 / 4);
    CHECK(worst_value < 1e-6);
    CHECK(worst_cosine > 1 - 1e-9);
}

}  // namespace

TEST_CASE("the online eigenvalue is the dense solver's on every SIMD target", "[core]") {
    for (const std::string& target : simd_targets()) {
        const UsingTarget using_target(target);
        CAPTURE(target);
        check_against_dense(dead_leaves("samples=4000"),
                            {.model = Model::mode, .modes = 3, .memory = 500});
    }
    // In white noise the roots crowd together, cross and turn from real to complex.
    check_against_dense(record("gen:white?samples=2e4").values,
                        {.model = Model::mode, .modes = 2, .memory = 200});
    check_against_dense(record("gen:ar?samples=3200&coefficients=0.99").values,
                        {.model = Model::mode, .lags = 40, .center = false});
}

TEST_CASE("the online eigenvalue is the dense solver's on real recordings", "[core][real]") {
    check_against_dense(record(real_data("recordings/rat-hippocampus-lfp.npy")).values,
                        {.model = Model::mode});
}

TEST_CASE("with many lags no root is left stranded far from the circle", "[core][heavy]") {
    for (const std::size_t lags : {48, 100}) {
        NeuronLayer layer(names(9), {.model = Model::mode, .lags = lags});
        static_cast<void>(
            feed(layer, record(lags == 48 ? "gen:sine?samples=2000&period=7&channels=9"
                                          : "gen:ar?samples=2000&channels=9")
                            .values));
        for (std::size_t neuron = 0; neuron < 9; ++neuron) {
            CHECK(std::abs(layer.filters(neuron).modes.at(0).eigenvalue) < 1.001);
        }
    }
}

TEST_CASE("each mode's output is its present value in the input's unit", "[core]") {
    const auto waves = [](double t) {
        return std::array{300 * std::sin(0.3 * t) * std::exp(1e-3 * t), 500 * std::pow(0.98, t)};
    };
    Signal signal(200);
    for (std::size_t t = 0; t < signal.size(); ++t) {
        const auto parts = waves(static_cast<double>(t));
        signal[t] = static_cast<float>(parts[0] + parts[1]);
    }
    Neuron neuron(
        {.model = Model::mode, .lags = 8, .modes = 2, .center = false, .output = Output::linear});
    const Signal output = neuron.process(signal);
    for (const std::size_t t : {130, 150, 199}) {
        CHECK(output[2 * t] == Approx(waves(static_cast<double>(t))[0]).margin(0.01));
        CHECK(output[2 * t + 1] == Approx(waves(static_cast<double>(t))[1]).margin(0.01));
    }
    const auto modes = neuron.filters().modes;
    CHECK(growth_rate(modes.at(0).eigenvalue) == Approx(1e-3).epsilon(1e-3));
    CHECK(frequency(modes[0].eigenvalue) == Approx(0.3 / (2 * std::numbers::pi)));
    CHECK(frequency(modes.at(1).eigenvalue) == 0);
    CHECK_FALSE(modes[0].degenerate);
}

TEST_CASE("two equal oscillations are flagged and do not trade places", "[core]") {
    Signal signal = noisy_sine(100'000, 5, 0.01);
    std::ranges::transform(signal, noisy_sine(100'000, 10.0 / 3, 0.01, 2), signal.begin(),
                           std::plus());
    Neuron neuron({.model = Model::mode});
    static_cast<void>(neuron.process(std::span(signal).first(1024)));
    const double first = frequency(neuron.filters().modes.at(0).eigenvalue);
    double furthest = 0;
    for (std::size_t t = 1024; t + 64 <= signal.size(); t += 64) {
        static_cast<void>(neuron.process(std::span(signal).subspan(t, 64)));
        furthest = max_or_nan(furthest,
                              std::abs(frequency(neuron.filters().modes.at(0).eigenvalue) - first));
    }
    CHECK(furthest < 1e-3);
    CHECK(neuron.filters().modes[0].degenerate);
}

TEST_CASE("modes past the last are silent, and columns have no retrospective side", "[core]") {
    NeuronLayer layer({"a"}, {.model = Model::mode, .lags = 2, .modes = 2});
    const Signal output = feed(layer, noisy_sine(500, 10, 0.01));
    CHECK(layer.output_names() == std::vector<std::string>{"a/m1/pred_on", "a/m1/pred_off",
                                                           "a/m2/pred_on", "a/m2/pred_off"});
    CHECK(has_signal(columns(output, 4, 0, 2)));
    CHECK(all_zero(columns(output, 4, 2, 2)));
    CHECK_THROWS_WITH(Neuron({.model = Model::mode, .gap = 2}), MENTIONS("gap is 2"));
}

}  // namespace neuromode::test
