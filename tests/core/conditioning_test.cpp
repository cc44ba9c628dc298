#include "neuromode/core/conditioning.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

#include "neuromode/core/fixed_layers.hpp"
#include "neuromode/core/signal_watch.hpp"
#include "neuromode/core/simd.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

constexpr double raw_rate = 250;

std::unique_ptr<Layer> conditioning_layer(std::size_t kind, std::size_t channels) {
    switch (kind) {
        case 0:
            return make_conditioner(names(channels),
                                    {.reject = 8, .notch = 50, .highpass = 1, .fill = 3}, raw_rate);
        case 1:
            return make_bandpass(names(channels), 5, 20, 3, raw_rate);
        case 2:
            return make_decimator(names(channels), 3, DecimationFilter::white);
        default:
            return make_reference(names(channels), {.median = kind == 3});
    }
}

/// Noise with hum, in which each channel has an artefact, a step, a rail and a hole of its own.
/// They come again after twelve seconds, when the guard has settled.
Block mishaps(std::size_t channels, std::size_t samples = 1500) {
    std::mt19937 random(static_cast<unsigned>(channels));
    std::normal_distribution<float> noise;
    Block block;
    block.resize(samples, channels);
    for (std::size_t t = 0; t < block.samples(); ++t) {
        for (std::size_t channel = 0; channel < channels; ++channel) {
            const std::size_t own = (t + 7 * channel) % 3000;
            float& x = block.row(t)[channel];
            x = noise(random) +
                2 * std::sin(0.4F * std::numbers::pi_v<float> * static_cast<float>(t));
            x += own == 600 || own > 900 ? 500.0F : 0.0F;
            x = own / 40 == 18 ? 3000 : x;
            x = own == 300 ? -std::numeric_limits<float>::infinity() : x;
            x = own / 5 == 100 ? no_value : x;
        }
    }
    return block;
}

Signal whole_output(Layer& layer, const Block& input) {
    Block output;
    layer.process(input, output);
    return output.values;
}

}  // namespace

TEST_CASE("conditioning gives the same bytes however it is cut or resumed", "[conditioning]") {
    CHECK(rc::check([] {
        const std::vector<std::string> targets = simd_targets();
        const UsingTarget target(targets[pick(0, targets.size() - 1)]);
        const std::size_t kind = pick(0, 4);
        const Block input = mishaps(pick(2, 70));
        auto layer = conditioning_layer(kind, input.channels);
        const Signal whole = whole_output(*conditioning_layer(kind, input.channels), input);
        Signal joined;
        Block piece;
        for (std::size_t row = 0; row < input.samples(); row += piece.samples()) {
            input.slice(row, std::min(pick(1, 300), input.samples() - row), piece);
            std::ranges::copy(whole_output(*layer, piece), std::back_inserter(joined));
            const LayerState state = layer->save();
            layer = conditioning_layer(kind, input.channels);
            layer->restore(state);
        }
        RC_ASSERT(has_signal(whole) && same_bytes(whole, joined));
    }));
}

TEST_CASE("a channel is conditioned alike beside any others", "[conditioning]") {
    const std::size_t kind = GENERATE(0U, 1U, 2U);
    const Block input = mishaps(19, 4500);
    for (const std::string& name : simd_targets()) {
        const UsingTarget target(name);
        const auto layer = conditioning_layer(kind, input.channels);
        const Signal together = whole_output(*layer, input);
        for (const std::size_t channel : {0U, 9U, 18U}) {
            const Block alone{.channels = 1,
                              .values = columns(input.values, input.channels, channel)};
            CHECK(same_bytes(whole_output(*conditioning_layer(kind, 1), alone),
                             columns(together, input.channels, channel)));
            const Repairs repairs = layer->repairs(channel).value_or(Repairs());
            CHECK(
                (kind > 0 || (repairs.steps == 3 && repairs.invalid == 12 && repairs.flat == 60)));
        }
    }
}

TEST_CASE("a gap is conditioned as that many NaNs are", "[conditioning]") {
    const std::size_t missing = GENERATE(2U, 3U, 4U, 200U);
    Block input = mishaps(3);
    std::fill_n(input.row(400).begin(), missing * input.channels, no_value);
    const Signal whole = whole_output(*conditioning_layer(0, 3), input);
    const auto layer = conditioning_layer(0, 3);
    Block piece;
    input.slice(0, 400, piece);
    static_cast<void>(whole_output(*layer, piece));
    input.slice(400 + missing, 1100 - missing, piece);
    const Signal rest = whole_output(*layer, piece);
    REQUIRE(rest.size() == 3 * (missing <= 3 ? 1100 : 1100 - missing));
    CHECK(same_bytes(rest, std::span(whole).last(rest.size())));
}

TEST_CASE("each layer's stated power gain is what it does to a sine", "[conditioning]") {
    const std::size_t kind = GENERATE(0U, 1U, 2U);
    for (const double hertz : {0.7, 4.1, 11.3, 37.0, 49.3, 53.0}) {
        Block input;
        input.resize(60'000, 1);
        for (std::size_t t = 0; t < input.samples(); ++t) {
            input.values[t] = static_cast<float>(
                std::sin(2 * std::numbers::pi * hertz / raw_rate * static_cast<double>(t)));
        }
        const auto layer = conditioning_layer(kind, 1);
        const Signal output = whole_output(*layer, input);
        const auto settled = std::span(output).last(output.size() / 2);
        const double power =
            std::inner_product(settled.begin(), settled.end(), settled.begin(), 0.0);
        CHECK(2 * power / static_cast<double>(settled.size()) ==
              Approx(layer->power_gain(hertz / raw_rate)).epsilon(0.01));
    }
}

TEST_CASE("conditioning and the watch do not allocate once warm", "[conditioning]") {
    Block input = mishaps(20);
    const auto layer = conditioning_layer(GENERATE(0U, 1U, 2U, 3U, 4U), input.channels);
    SignalWatch watch(input.channels, raw_rate, 1e4);
    Block output;
    layer->process(input, output);
    const std::size_t before = allocations();
    for (int round = 0; round < 4; ++round) {
        input.first_sample = input.end_sample();
        layer->process(input, output);
        watch.add(input);
    }
    CHECK(allocations() == before);
    CHECK(watch.symptoms(0, true).deviation > 0);
}

}  // namespace neuromode::test
