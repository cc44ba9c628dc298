#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <memory>

#include "neuromode/core/neuron.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

constexpr float nan = std::numeric_limits<float>::quiet_NaN();

std::span<const float> rows(const Signal& output, std::size_t first, std::size_t end) {
    return std::span(output).subspan(8 * first, 8 * (end - first));
}

Block block_of(const Signal& signal, std::size_t first, std::size_t end) {
    const auto part = std::span(signal).subspan(first, end - first);
    return {.first_sample = first, .channels = 1, .values = {part.begin(), part.end()}};
}

}  // namespace

TEST_CASE("outputs are 0 until the refresh that gives a filter has passed", "[core]") {
    const Signal output = Neuron().process(dead_leaves("samples=100"));
    CHECK(all_zero(rows(output, 0, 64)));
    CHECK(has_signal(rows(output, 64, 65)));
}

TEST_CASE("a bad sample silences the neuron for one window and is counted", "[core]") {
    Signal signal = dead_leaves("samples=2000");
    signal[1000] = GENERATE(as<float>{}, nan, std::numeric_limits<float>::infinity(), -100.0F);
    Neuron neuron({.valid_min = -99});
    const Signal output = neuron.process(signal);
    CHECK(has_signal(rows(output, 999, 1000)));
    CHECK(all_zero(rows(output, 1000, 1020)));
    CHECK(has_signal(rows(output, 1020, 1021)));
    CHECK(neuron.status().breaks == 1);
    CHECK(neuron.status().bad_samples == 1);
    CHECK(neuron.status().windows == 2000 - 19 - 20);
}

TEST_CASE("what was learned outlasts a dropout of many memories", "[core]") {
    Neuron neuron({.memory = 100});
    static_cast<void>(neuron.process(dead_leaves("samples=640")));
    const NeuronFilters before = neuron.filters();
    CHECK(all_zero(neuron.process(Signal(200'000, nan))));
    CHECK(neuron.status().activity == Activity::bad_input);
    CHECK(neuron.filters().modes.at(0).predictive == before.modes.at(0).predictive);
}

TEST_CASE("fill holds the last value over one lost sample in eleven", "[core]") {
    Signal lossy = dead_leaves("samples=2200");
    Signal held = lossy;
    for (std::size_t t = 10; t < lossy.size(); t += 11) {
        lossy[t] = nan;
        held[t] = held[t - 1];
    }
    CHECK(all_zero(Neuron().process(lossy)));
    Neuron neuron({.fill = 1});
    const Signal filled = neuron.process(lossy);
    CHECK(has_signal(filled));
    CHECK(same_bytes(filled, Neuron().process(held)));
    CHECK(neuron.status().filled_samples == 200);
    CHECK(neuron.status().breaks == 0);
}

TEST_CASE("missing samples act exactly like as many NaN", "[core]") {
    const Signal clean = dead_leaves("samples=1500");
    CHECK(rc::check([&] {
        const NeuronOptions options{.refresh = pick(1, 100), .fill = pick(0, 4)};
        const std::size_t first = pick(200, 700);
        const std::size_t end = first + (pick(0, 1) == 0 ? pick(1, 6) : pick(1, 300));
        Signal with_nan = clean;
        std::ranges::fill(std::span(with_nan).subspan(first, end - first), nan);
        const Signal expected = Neuron(options).process(with_nan);
        RC_ASSERT(has_signal(rows(expected, end, clean.size())));

        NeuronLayer layer(names(1), options);
        Block output;
        layer.process(block_of(clean, 0, first), output);
        layer.process(block_of(clean, end, clean.size()), output);
        RC_ASSERT(output.first_sample == (end - first <= options.fill ? first : end));
        RC_ASSERT(same_bytes(output.values, rows(expected, output.first_sample, clean.size())));
        RC_ASSERT(layer.status(0).bad_samples == 0U);
    }));
}

TEST_CASE("a gap of any length takes no time", "[core]") {
    const Signal signal = dead_leaves("samples=200");
    NeuronLayer layer(names(1), {});
    Block input = block_of(signal, 0, 200);
    Block output;
    layer.process(input, output);
    input.first_sample = std::uint64_t{1} << 60U;
    layer.process(input, output);
    CHECK(all_zero(rows(output.values, 0, 19)));
    CHECK(has_signal(rows(output.values, 19, 20)));
}

TEST_CASE("a flat channel outputs 0, says so, and learns when it wakes", "[core]") {
    const Signal signal = dead_leaves("samples=6400");
    Neuron neuron({.memory = std::numeric_limits<double>::infinity()});
    CHECK(all_zero(neuron.process(Signal(6400, 60'000))));
    CHECK(neuron.status().activity == Activity::flat);

    static_cast<void>(neuron.process(signal));
    CHECK(neuron.status().activity == Activity::running);
    DenseNeuron dense({.memory = std::numeric_limits<double>::infinity()});
    dense.learn(signal);
    CHECK(neuron.filters().modes.at(1).correlation == Approx(dense.solve().modes[1].correlation));

    CHECK(all_zero(rows(neuron.process(Signal(5000, 2)), 1000, 5000)));
    CHECK(neuron.status().activity == Activity::flat);
    CHECK(has_signal(rows(neuron.process(signal), 19, 20)));
}

TEST_CASE("the terms of an old break are dropped, and no result shows it", "[core]") {
    constexpr std::size_t width = 8;
    constexpr std::size_t stretch = 6400;  // 64 memories.
    const NeuronOptions options{.memory = 100, .iterations = 200};
    Signal signal = dead_leaves("samples=19200&channels=8");
    for (std::size_t t = 0; t < 3 * stretch; t += 1000) {
        signal[t * width + 1] = nan;  // So that channel 0 has a neighbour whose terms stay.
    }
    signal[(2 * stretch - 200) * width] = nan;
    NeuronLayer layer(names(width), options);
    auto alone = std::make_unique<NeuronLayer>(names(1), options);
    DenseNeuron dense(options);
    for (std::size_t part = 0; part < 3; ++part) {
        CAPTURE(part);
        const auto first = signal.begin() + static_cast<std::ptrdiff_t>(part * stretch * width);
        const Signal rows(first, first + stretch * width);
        const Signal own = columns(rows, width, 0);
        CHECK(same_bytes(columns(feed(layer, rows), 8 * width, 0, 8), feed(*alone, own)));
        dense.learn(own);
        CHECK(alone->filters(0).modes.at(1).correlation ==
              Approx(dense.solve().modes[1].correlation).epsilon(1e-9));

        const LayerState saved = alone->save();
        const bool dropped = std::ranges::all_of(saved.arrays.at("edge_products"),
                                                 [](double term) { return term == 0; });
        CHECK(dropped == (part != 1));
        if (part == 1) {  // Into a layer that has dropped its own, and narrowed other filters.
            alone = std::make_unique<NeuronLayer>(names(1), options);
            static_cast<void>(feed(*alone, dead_leaves("samples=6400&seed=5")));
            alone->restore(saved);
        }
    }
}

TEST_CASE("bad channels change no neighbour and cause no denormals", "[core]") {
    constexpr std::size_t width = 8;
    const Signal clean = dead_leaves("samples=4e4&channels=8");
    Signal damaged = clean;
    for (std::size_t t = 0; t < clean.size() / width; ++t) {
        const auto row = std::span(damaged).subspan(t * width);
        row[0] = 0;
        row[1] = nan;
        row[2] = t % 97 == 0 ? nan : row[2];
        row[4] = t > 500 ? 1.5F : row[4];
        row[5] *= 1e30F;
    }
    const NeuronOptions options{.memory = 30};  // Forgetting would underflow within the signal.
    NeuronLayer alone(names(1), options);
    NeuronLayer layer(names(width), options);
    std::feclearexcept(FE_ALL_EXCEPT);
    const Signal output = feed(layer, damaged);
    CHECK(std::fetestexcept(FE_UNDERFLOW) == 0);
    const Signal expected = feed(alone, columns(clean, width, 3));
    CHECK(has_signal(expected));
    CHECK(same_bytes(columns(output, 8 * width, 24, 8), expected));
}

}  // namespace neuromode::test
