#include <algorithm>
#include <cmath>

#include "neuromode/base/errors.hpp"
#include "neuromode/core/neuron.hpp"
#include "neuromode/core/simd.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {

TEST_CASE("the bytes are the same for any blocks and any number of threads", "[core][threads]") {
    CHECK(rc::check([] {
        const UsingTarget target(*rc::gen::elementOf(simd_targets()));
        const std::size_t neurons = pick(1, 35);
        const bool is_mode = pick(0, 2) == 0;
        const NeuronOptions options{
            .model = is_mode ? Model::mode : Model::coherent,
            .lags = pick(3, 12),
            .gap = is_mode ? 0 : pick(0, 2),
            .modes = pick(1, 3),
            .memory = *rc::gen::element(3.0, 200.0),
            .refresh = pick(10, 150),
            .output = *rc::gen::element(Output::relu, Output::step, Output::linear),
            .fill = pick(0, 1)};
        Signal input = dead_leaves("samples=600&channels=" + std::to_string(neurons));
        for (int bad = 0; bad < 12; ++bad) {
            input[pick(0, input.size() - 1)] = std::nanf("");
        }
        NeuronLayer whole(names(neurons), options);
        const Signal expected = feed(whole, input);

        NeuronLayer pieces(names(neurons), options, pick(1, 4));
        Signal output;
        const std::size_t longest = *rc::gen::element(1, 7, 400);
        for (std::span<const float> rest = input; !rest.empty();) {
            const std::size_t count = std::min(rest.size(), neurons * pick(1, longest));
            std::ranges::copy(feed(pieces, rest.first(count)), std::back_inserter(output));
            rest = rest.subspan(count);
        }
        RC_ASSERT(has_signal(expected));
        RC_ASSERT(same_bytes(output, expected));
    }));
}

TEST_CASE("a sample at a time gives the same as a block", "[core]") {
    const Signal signal = dead_leaves("samples=500");
    Neuron neuron;
    Signal stepped;
    for (const float sample : signal) {
        std::ranges::copy(neuron.step(sample), std::back_inserter(stepped));
    }
    CHECK(has_signal(stepped));
    CHECK(same_bytes(stepped, Neuron().process(signal)));
}

TEST_CASE("relu and step are the two sides of linear", "[core]") {
    const std::size_t modes = GENERATE(1, 2, 3);
    const Signal input = dead_leaves("samples=300&channels=9");
    const auto outputs = [&](Output kind) {
        NeuronLayer layer(names(9), {.modes = modes, .output = kind});
        return feed(layer, input);
    };
    Signal relu;
    Signal step;
    const Signal linear = outputs(Output::linear);
    REQUIRE(has_signal(linear));
    for (const float y : linear) {
        relu.insert(relu.end(), {y > 0 ? y : 0.0F, y < 0 ? -y : 0.0F});
        step.insert(step.end(), {y > 0 ? 1.0F : 0.0F, y < 0 ? 1.0F : 0.0F});
    }
    CHECK(same_bytes(outputs(Output::relu), relu));
    CHECK(same_bytes(outputs(Output::step), step));
}

TEST_CASE("columns are named neuron by neuron, then mode by mode", "[core]") {
    using Names = std::vector<std::string>;
    CHECK(NeuronLayer({"a"}, {.lags = 1}).output_names() ==
          Names{"a/m1/pred_on", "a/m1/pred_off", "a/m1/retro_on", "a/m1/retro_off"});
    CHECK(NeuronLayer({"a", "b"}, {.output = Output::linear}).output_names() ==
          Names{"a/m1/pred", "a/m1/retro", "a/m2/pred", "a/m2/retro", "b/m1/pred", "b/m1/retro",
                "b/m2/pred", "b/m2/retro"});
}

TEST_CASE("a warm layer does not allocate", "[core][threads]") {
    const Model model = GENERATE(Model::coherent, Model::mode);
    NeuronLayer layer(names(40), {.model = model}, GENERATE(1, 2));
    Block input{.channels = 40, .values = dead_leaves("samples=500&channels=40")};
    input.values[5000] = std::nanf("");
    Block output;
    const std::size_t cold = allocations();
    layer.process(input, output);
    const std::size_t warm = allocations();
    for (int repeat = 0; repeat < 5; ++repeat) {
        input.first_sample += 600;
        layer.process(input, output);
    }
    const std::size_t after = allocations();
    CHECK(warm > cold);
    CHECK(after == warm);
}

TEST_CASE("a bad option is refused by name", "[core]") {
    CHECK_THROWS_WITH(Neuron({.lags = 0}), MENTIONS("lags is 0"));
    CHECK_THROWS_WITH(Neuron({.lags = 2000}), MENTIONS("future + gap + lags is 4000"));
    CHECK_THROWS_WITH(Neuron({.future = 2, .modes = 3}),
                      MENTIONS("modes is 3, but must be from 1 to 2"));
    CHECK_THROWS_WITH(Neuron({.memory = std::nan("")}), MENTIONS("memory"));
    CHECK_THROWS_WITH(Neuron({.refresh = 0}), MENTIONS("refresh"));
    CHECK_THROWS_WITH(Neuron({.ridge = -1}), MENTIONS("ridge"));
    CHECK_THROWS_WITH(NeuronLayer(names(100'000), {.lags = 500}), MENTIONS("over the limit"));
    CHECK_THROWS_AS(NeuronLayer(names(1), {}, 0), UsageError);
    CHECK_THROWS_AS(NeuronLayer(names(0), {}), UsageError);
    Signal too_short(7);
    CHECK_THROWS_AS(NeuronLayer(names(1), {}).process(Signal(1), too_short), UsageError);
}

}  // namespace neuromode::test
