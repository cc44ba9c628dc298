// The SIMD neuron against the dense definition.

#include <algorithm>
#include <cmath>
#include <limits>

#include "neuromode/core/neuron.hpp"
#include "neuromode/core/simd.hpp"
#include "support/catch.hpp"
#include "support/dense_neuron.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

/// The largest difference between a neuron's rectified outputs and those of the exact filters.
double output_error(const NeuronOptions& options, const Signal& input, const Signal& output) {
    REQUIRE(output.size() == 8 * input.size());
    CHECK(has_signal(output));
    DenseNeuron dense(options);
    NeuronFilters exact;
    double worst = 0;
    for (std::size_t t = 0; t < input.size(); ++t) {
        dense.learn(std::span(input).subspan(t, 1));
        for (std::size_t filter = 0; filter < 4; ++filter) {
            double y = 0;
            if (!exact.modes.empty() && dense.complete()) {
                const ModeFilters& mode = exact.modes[filter / 2];
                y = std::copysign(1, mode.predictive[0]) *
                    dense.respond(filter % 2 == 0 ? mode.predictive : mode.retrospective,
                                  exact.mean);
            }
            const std::size_t on = 8 * t + 2 * filter;
            worst = max_or_nan(worst, std::abs(output[on] - max_or_nan(y, 0)));
            worst = max_or_nan(worst, std::abs(output[on + 1] - max_or_nan(-y, 0)));
        }
        exact = (t + 1) % options.refresh == 0 ? dense.solve() : exact;
    }
    return worst;
}

/// The share of refreshes, among those where a mode is clear of its neighbours, at which both its
/// outputs correlate at least 0.999 with the exact solution's. The worse of the two modes.
double tracking(const Signal& signal) {
    Neuron neuron;
    DenseNeuron dense({});
    std::array<double, 2> clear{};
    std::array<double, 2> tracked{};
    for (std::size_t t = 0; t + 64 <= signal.size(); t += 64) {
        static_cast<void>(neuron.process(std::span(signal).subspan(t, 64)));
        dense.learn(std::span(signal).subspan(t, 64));
        const NeuronFilters exact = dense.solve();
        const NeuronFilters online = neuron.filters();
        for (std::size_t mode = 0; mode < 2; ++mode) {
            if (is_clear(exact, mode)) {
                const ModeFilters& a = online.modes.at(mode);
                const ModeFilters& b = exact.modes[mode];
                ++clear.at(mode);
                tracked.at(mode) +=
                    std::abs(dense.correlation(a.predictive, b.predictive)) >= 0.999 &&
                            std::abs(dense.correlation(a.retrospective, b.retrospective)) >= 0.999
                        ? 1
                        : 0;
            }
        }
    }
    INFO("mode 1: " << tracked[0] << " of " << clear[0] << "; mode 2: " << tracked[1] << " of "
                    << clear[1]);
    CHECK(clear[0] + clear[1] > 300);
    return min_or_nan(tracked[0] / clear[0], tracked[1] / clear[1]);
}

void check_no_drift(std::size_t samples, double memory) {
    const NeuronOptions options{.memory = memory, .iterations = 2};
    Surroundings surroundings;
    const auto source = open_source("gen:dead-leaves?samples=" + std::to_string(samples), {},
                                    surroundings.context());
    Neuron neuron(options);
    DenseNeuron dense(options);
    for (Block block; source->read(block, 64'000);) {
        for (float& value : block.values) {
            value += 1000;
        }
        block.values[777] = std::nanf("");
        static_cast<void>(neuron.process(block.values));
        dense.learn(block.values);
    }
    for (std::size_t mode = 0; mode < 2; ++mode) {
        const double ratio =
            neuron.filters().modes.at(mode).correlation / dense.solve().modes[mode].correlation;
        CAPTURE(memory, mode);
        // Sums that never forget keep their rounding errors too.
        CHECK(std::abs(ratio - 1) < (std::isinf(memory) ? 1e-6 : 1e-9));
    }
}

}  // namespace

TEST_CASE("every SIMD target gives the outputs of the exact filters", "[core]") {
    constexpr std::size_t neurons = 11;  // A full group and part of one at any width.
    const NeuronOptions options{
        .memory = 3000, .refresh = 1500, .iterations = 100, .valid_max = 50};
    Signal input = dead_leaves("samples=5000&channels=11");
    for (std::size_t neuron = 0; neuron < neurons; ++neuron) {
        input[(1495 + 170 * neuron) * neurons + neuron] = neuron % 2 == 0 ? std::nanf("") : 51;
    }
    for (const std::string& target : simd_targets()) {
        const UsingTarget using_target(target);
        REQUIRE(simd_target() == target);
        NeuronLayer layer(names(neurons), options);
        const Signal output = feed(layer, input);
        for (std::size_t neuron = 0; neuron < neurons; ++neuron) {
            CAPTURE(target, neuron);
            CHECK(output_error(options, columns(input, neurons, neuron),
                               columns(output, 8 * neurons, 8 * neuron, 8)) < 1e-5);
        }
    }
}

TEST_CASE("an offset costs the float32 outputs no precision", "[core]") {
    const NeuronOptions options{.memory = 3000, .refresh = 1500, .iterations = 100};
    Signal input = dead_leaves("samples=5000");
    std::ranges::for_each(input, [](float& value) { value += 1e4F; });
    CHECK(output_error(options, input, Neuron(options).process(input)) < 1e-5);
}

TEST_CASE("any shape of neuron, with any breaks, converges to the dense solution", "[core]") {
    std::size_t compared_filters = 0;
    CHECK(rc::check([&] {
        const UsingTarget target(*rc::gen::elementOf(simd_targets()));
        NeuronOptions options{.lags = pick(1, 9),
                              .future = pick(1, 9),
                              .gap = pick(0, 3),
                              .memory = *rc::gen::element(40.0, 500.0, infinity),
                              .refresh = 300,
                              .iterations = 1500,
                              .inputs = pick(1, 3)};
        options.modes =
            pick(1, std::min<std::size_t>(
                        5, std::min(options.lags, options.future.value()) * options.inputs));
        Signal input =
            dead_leaves("samples=900&dwell=8&channels=" + std::to_string(options.inputs) +
                        "&seed=" + std::to_string(pick(1, 1000)));
        for (std::size_t i = 0; i < input.size(); ++i) {  // An early jump makes the pivot move.
            input[i] += i < 3 * options.inputs ? 0.0F : 500.0F;
        }
        for (std::size_t bad = pick(0, 6); bad > 0; --bad) {
            input[pick(0, input.size() - 1)] = std::nanf("");
        }
        Neuron neuron(options);
        DenseNeuron dense(options);
        const std::size_t cut = pick(0, 899) * options.inputs;
        for (const auto trial : {std::span(input).first(cut), std::span(input).subspan(cut)}) {
            neuron.mark_break();
            dense.mark_break();
            static_cast<void>(neuron.process(trial));
            dense.learn(trial);
        }

        const NeuronFilters exact = dense.solve();
        const NeuronFilters online = neuron.filters();
        RC_ASSERT(neuron.status().windows == dense.windows());
        RC_ASSERT(online.modes.size() == options.modes.value());
        RC_ASSERT(std::abs(online.mean.back() - exact.mean.back()) < 1e-8);
        for (std::size_t mode = 0; mode < online.modes.size(); ++mode) {
            const ModeFilters& a = online.modes[mode];
            const ModeFilters& b = exact.modes[mode];
            RC_ASSERT(std::abs(a.correlation - b.correlation) < 1e-6);
            if (is_clear(exact, mode) && !a.degenerate) {
                ++compared_filters;
                RC_ASSERT(cosine(a.predictive, b.predictive) *
                              cosine(a.retrospective, b.retrospective) >
                          1 - 1e-6);
            }
        }
    }));
    CHECK(compared_filters > 0);
}

TEST_CASE("one step a refresh tracks the exact solution on a rat's LFP", "[core][real]") {
    const Signal lfp = record(real_data("recordings/rat-hippocampus-lfp.npy")).values;
    CHECK(tracking(lfp) >= 0.99);
}

TEST_CASE("one step a refresh tracks the exact solution on an EEG", "[core][real]") {
    const Signal channels = record(real_data("text/openbci-eeg.txt"), {.channels = "EXG*"}).values;
    for (std::size_t channel = 0; channel < 8; ++channel) {
        CAPTURE(channel);
        CHECK(tracking(columns(channels, 8, channel)) >= 0.99);
    }
}

TEST_CASE("one step a refresh tracks the exact solution on dead leaves", "[core]") {
    CHECK(tracking(dead_leaves("samples=4e4")) >= 0.99);
}

TEST_CASE("the moments do not drift from the dense ones", "[core]") {
    check_no_drift(256'000, GENERATE(10'000.0, infinity));
}

TEST_CASE("the moments do not drift in 1e8 samples", "[core][long][.]") {
    check_no_drift(100'032'000, GENERATE(10'000.0, infinity));
}

}  // namespace neuromode::test
