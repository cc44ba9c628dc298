#include "neuromode/core/network.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

#include "neuromode/core/fixed_layers.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

Signal through(Layer& layer, std::size_t channels, const Signal& values) {
    Block output;
    layer.process({.channels = channels, .values = values}, output);
    return output.values;
}

double energy(std::span<const float> values) {
    return std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
           static_cast<double>(values.size());
}

}  // namespace

TEST_CASE("a projection weighs, and is silent only where it uses a bad input", "[core]") {
    const auto layer = make_projection({"a", "b"}, {.weights = {{2, -1}, {0, 1}}, .bias = {0, 10}});
    CHECK(same_bytes(through(*layer, 2, {1, 2, std::nanf(""), 3}), Signal{0, 12, silence, 13}));
    CHECK(through(*make_projection({"a", "b"}, {}), 2, {1, 2}) == Signal{3});
    CHECK_THROWS_WITH(make_projection({"a"}, {.weights = {{1, 2}}}), MENTIONS("row 1 has 2"));
}

TEST_CASE("a basis gives its functions of each channel", "[core]") {
    const auto features = [](BasisFunction function) {
        return through(
            *make_basis({"a"},
                        {.function = function, .centres = {1, 5}, .width = 0.5, .degree = 2}),
            1, {2});
    };
    CHECK(features(BasisFunction::gaussian).at(0) == Approx(std::exp(-4)));
    CHECK(features(BasisFunction::tanh).at(1) == Approx(std::tanh(-6)));
    CHECK(features(BasisFunction::relu) == Signal{2, 0});
    CHECK(features(BasisFunction::polynomial) == Signal{2, 4});
}

TEST_CASE("delays shift, and noise has the deviation asked for", "[core]") {
    CHECK(same_bytes(through(*make_delay({"a"}, {0, 2}), 1, {1, 2, 3}),
                     Signal{1, silence, 2, silence, 3, 1}));
    CHECK(energy(through(*make_noise({"a", "b"}, 3, 1), 2, Signal(40'000))) ==
          Approx(9).epsilon(0.03));
}

TEST_CASE("decimation passes slow signals six samples late, and stops what would alias", "[core]") {
    const std::size_t factor = GENERATE(2, 10);
    const auto decimated = [&](double cycles) {
        return through(*make_decimator({"a"}, factor), 1,
                       noisy_sine(400 * factor, static_cast<double>(factor) / cycles, 0));
    };
    const Signal slow = decimated(0.2);
    REQUIRE(slow.size() == 400);
    CHECK(is_silence(slow[11]));
    CHECK(slow[100] ==
          Approx(std::sin(2 * std::numbers::pi * 0.2 * (95 - 1.0 / static_cast<double>(factor))))
              .margin(0.01));
    for (const double cycles : {0.51, 0.6, 0.93}) {
        CHECK(10 * std::log10(2 * energy(decimated(cycles))) < -45);
    }
}

TEST_CASE("an upstream warm-up or break is a break downstream", "[core]") {
    Network network({"x"}, false);
    network.add("first",
                std::make_unique<NeuronLayer>(
                    names(1), NeuronOptions{.output = GENERATE(Output::relu, Output::linear)}));
    network.add("second",
                std::make_unique<NeuronLayer>(names(1), NeuronOptions{.lags = 2, .inputs = 2}));
    Block input{.channels = 1, .values = dead_leaves("samples=1000")};
    input.values[500] = std::nanf("");
    network.process(input);
    CHECK(std::ranges::all_of(network.output(1).row(510), is_silence));
    // 64 samples of warm-up, 20 of the break, and 3 to fill its own window after each.
    CHECK(network.streams()[2].neurons->status(0).windows == 1000 - 64 - 20 - 2 * 3);

    const std::size_t warm = allocations();
    input.first_sample = 1000;
    network.process(input);
    const std::size_t after = allocations();
    CHECK(after == warm);
}

TEST_CASE("a layer starts to learn at its sample exactly", "[core]") {
    NeuronLayer layer(names(1), {});
    layer.learn_after(333);
    static_cast<void>(feed(layer, dead_leaves("samples=1000")));
    CHECK(layer.status(0).windows == 1000 - 333);
}

TEST_CASE("a change of memory keeps what was learned", "[core]") {
    const NeuronOptions options{
        .lags = 4, .memory = 150, .refresh = 100, .iterations = 300, .inputs = GENERATE(1U, 2U)};
    const double memory = GENERATE(40.0, std::numeric_limits<double>::infinity());
    Signal signal = dead_leaves("samples=600&dwell=8&channels=" + std::to_string(options.inputs));
    signal[GENERATE(100, 530) * options.inputs] = std::nanf("");
    const auto before = std::span(signal).first(533 * options.inputs);
    const auto after = std::span(signal).subspan(before.size());
    NeuronLayer layer(names(1), options);
    DenseNeuron dense(options);
    static_cast<void>(feed(layer, before));
    dense.learn(before);
    layer.set_memory(memory);
    dense.set_memory(memory);
    static_cast<void>(feed(layer, after));
    dense.learn(after);
    CHECK(layer.filters(0).modes.at(1).correlation ==
          Approx(dense.solve().modes[1].correlation).epsilon(1e-8));
}

}  // namespace neuromode::test
