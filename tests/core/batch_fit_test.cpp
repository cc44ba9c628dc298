#include "neuromode/core/batch_fit.hpp"

#include <cmath>
#include <limits>

#include "neuromode/core/neuron.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {

TEST_CASE("the batch fit is the dense solution, for either model", "[core][threads]") {
    CHECK(rc::check([] {
        const bool is_mode = pick(0, 1) == 1;
        const NeuronOptions options{
            .model = is_mode ? Model::mode : Model::coherent,
            .lags = pick(1, 8),
            .future = is_mode ? 1 : pick(1, 8),
            .gap = is_mode ? 0 : pick(0, 2),
            .modes = 1,
            .memory = *rc::gen::element(100.0, std::numeric_limits<double>::infinity()),
            .ridge = *rc::gen::element(0.0, 1e-3),
            .center = pick(0, 1) == 1,
            .inputs = is_mode ? 1 : pick(1, 2)};
        const std::size_t width = 2 * options.inputs;
        Block block{.channels = width,
                    .values = dead_leaves("samples=400&dwell=8&channels=" + std::to_string(width))};
        block.values[pick(0, block.values.size() - 1)] = std::nanf("");
        BatchFit batch(names(2), options, pick(1, 2));
        DenseNeuron dense(options);
        for (int trial = 0; trial < 2; ++trial) {
            batch.add(block);
            dense.learn(columns(block.values, width, options.inputs, options.inputs));
            dense.mark_break();
            block.first_sample += 400;
            block.break_before = true;
        }
        const ModeFilters fitted = batch.solve(1).filters.modes.at(0);
        const ModeFilters exact = is_mode ? dense.normal_modes().at(0) : dense.solve().modes.at(0);
        RC_ASSERT(batch.status(1).windows == dense.windows());
        RC_ASSERT(std::abs(fitted.correlation - exact.correlation) +
                      std::abs(fitted.eigenvalue - exact.eigenvalue) <
                  1e-9);
        RC_ASSERT(std::abs(std::abs(fitted.predictive[0] / exact.predictive[0]) - 1) < 1e-6);
        RC_ASSERT(std::abs(cosine(fitted.predictive, exact.predictive)) > 1 - 1e-9);
    }));
}

TEST_CASE("the batch fit and the online neuron learn from the same windows", "[core]") {
    Signal signal(1500, 7);  // Dead at first, then flat for a while, with short and long dropouts.
    for (const Signal& part :
         {dead_leaves("samples=900"), Signal(1300, 2), dead_leaves("samples=1420&seed=2")}) {
        signal.insert(signal.end(), part.begin(), part.end());
    }
    for (const std::size_t t : {2000, 2100, 2101, 2102}) {
        signal[t] = std::nanf("");
    }
    const NeuronOptions options{.iterations = 50, .fill = 2};
    Neuron neuron(options);
    static_cast<void>(neuron.process(signal));
    BatchFit batch({"x"}, options);
    batch.add({.channels = 1, .values = signal});
    CHECK(batch.status(0).windows == neuron.status().windows);
    CHECK(batch.status(0).breaks == neuron.status().breaks);
    CHECK(batch.status(0).filled_samples == neuron.status().filled_samples);
    CHECK(batch.solve(0).correlations.at(1) ==
          Approx(neuron.filters().modes.at(1).correlation).epsilon(1e-8));
}

TEST_CASE("loaded filters answer at once, and stay only while frozen", "[core]") {
    const NeuronOptions options{.model = GENERATE(Model::coherent, Model::mode)};
    const Signal signal = dead_leaves("samples=4000&seed=2");
    NeuronLayer teacher(names(1), options);
    static_cast<void>(feed(teacher, dead_leaves("samples=3000")));
    teacher.mark_break();
    teacher.freeze();
    const NeuronFilters learned = teacher.filters(0);
    const Signal expected = feed(teacher, signal);
    REQUIRE(has_signal(expected));
    CHECK(teacher.filters(0).modes.at(0).predictive == learned.modes.at(0).predictive);

    for (const bool frozen : {true, false}) {
        NeuronLayer pupil(names(1), options);
        pupil.start_from(0, learned);
        pupil.freeze(frozen);
        const Signal output = feed(pupil, signal);
        CHECK(same_bytes(std::span(output).first(output.size() / 2),
                         std::span(expected).first(output.size() / 2)));
        CHECK(same_bytes(output, expected) == frozen);
    }
    CHECK_THROWS_WITH(
        NeuronLayer(names(1), {.model = options.model, .lags = 9}).start_from(0, learned),
        MENTIONS("10 taps"));
}

}  // namespace neuromode::test
