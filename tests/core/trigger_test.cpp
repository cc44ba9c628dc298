#include "neuromode/core/trigger.hpp"

#include <cmath>
#include <limits>

#include "neuromode/base/errors.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

using Samples = std::vector<std::uint64_t>;

/// The samples at which the trigger fires, when the values are numbered from `first`.
Samples firings(Trigger& trigger, std::span<const float> values, std::uint64_t first = 0) {
    Samples fired;
    for (std::size_t i = 0; i < values.size(); ++i) {
        if (trigger.fires(first + i, values[i])) {
            fired.push_back(first + i);
        }
    }
    return fired;
}

Samples firings(const TriggerRule& rule, const Signal& values, std::uint64_t first = 0) {
    Trigger trigger(rule);
    return firings(trigger, values, first);
}

/// A signal that is 0 except for a 1 at each of these samples, which are in rising order.
Signal spikes_at(const Samples& samples) {
    Signal signal(samples.back() + 1);
    for (const std::uint64_t sample : samples) {
        signal[sample] = 1;
    }
    return signal;
}

}  // namespace

TEST_CASE("a trigger fires once for each crossing of its threshold", "[core][trigger]") {
    // A value that starts beyond the threshold, or that only reaches it, has not crossed it.
    CHECK(firings({.threshold = 1}, {2, 2, 0, 1, 0, 2, 3, 1, 2}) == Samples{5, 8});
    CHECK(firings({.threshold = 1, .falling = true}, {0, 0, 2, 1, 2, 0, -1, 1, 0}) ==
          Samples{5, 8});
}

TEST_CASE("a trigger fires again only after going back by its hysteresis", "[core][trigger]") {
    CHECK(firings({.threshold = 1, .hysteresis = 0.5}, {0.75, 2, 0, 2, 0.75, 2, 0.5, 0.75, 2}) ==
          Samples{3, 8});
    CHECK(firings({.threshold = 1, .hysteresis = 0.5, .falling = true},
                  {1.25, 0, 2, 0, 1.25, 0, 1.5, 1.25, 0}) == Samples{3, 8});
}

TEST_CASE("no crossing spans a bad value or a break", "[core][trigger]") {
    constexpr float huge = std::numeric_limits<float>::infinity();
    const float bad = GENERATE_COPY(std::nanf(""), huge, -huge);
    CHECK(firings({.threshold = 1}, {0, bad, 2, 0, 2}) == Samples{4});

    Trigger trigger({.threshold = 1});
    CHECK_FALSE(trigger.fires(0, 0));
    trigger.mark_break();
    CHECK(firings(trigger, Signal{2, 0, 2}, 1) == Samples{3});
}

TEST_CASE("a crossing in the refractory time is lost, not put off", "[core][trigger]") {
    Trigger trigger({.threshold = 0.5, .refractory = 10});
    // The lost crossing at 9 does not start a refractory time of its own.
    CHECK(firings(trigger, spikes_at({1, 9, 11, 20, 22})) == Samples{1, 11, 22});
    CHECK(trigger.limited() == 0);
    CHECK(firings({.threshold = 0.5, .refractory = 4}, {0, 1, 0, 1, 1, 1, 1, 0, 1}) ==
          Samples{1, 8});
}

TEST_CASE("a trigger keeps to its largest rate, and counts what that costs", "[core][trigger]") {
    Trigger trigger({.threshold = 0.5, .refractory = 3, .most_pulses = 2, .window = 20});
    // Sample 3 is refractory. The rate alone holds back 9, 24 and 40.
    CHECK(firings(trigger, spikes_at({1, 3, 5, 9, 21, 24, 26, 40, 42})) ==
          Samples{1, 5, 21, 26, 42});
    CHECK(trigger.limited() == 3);
}

TEST_CASE("a trigger's wait at the start counts from its first sample", "[core][trigger]") {
    const std::uint64_t first = GENERATE(0, 1000);
    const TriggerRule rule{.threshold = 0.5, .start_after = 5};
    CHECK(firings(rule, spikes_at({2, 5}), first) == Samples{first + 5});
    CHECK(firings(rule, spikes_at({4, 6}), first) == Samples{first + 6});
}

TEST_CASE("a trigger starts afresh when the samples are counted anew", "[core][trigger]") {
    Trigger trigger({.threshold = 0.5, .refractory = 500, .window = 500, .start_after = 3});
    REQUIRE(firings(trigger, spikes_at({50}), 100) == Samples{150});
    // The new numbers start before the old first sample, or between that and the last pulse.
    const std::uint64_t first = GENERATE(0, 120);
    CHECK(firings(trigger, spikes_at({1, 4}), first) == Samples{first + 4});

    // One that has never fired waits again too.
    Trigger quiet({.threshold = 0.5, .start_after = 3});
    REQUIRE_FALSE(quiet.fires(100, 0));
    CHECK(firings(quiet, spikes_at({1, 4})) == Samples{4});
}

TEST_CASE("a trigger that is saved and restored at any sample fires the same", "[core][trigger]") {
    const Signal signal = noisy_sine(300, 7, 0.5);
    CHECK(rc::check([&] {
        const TriggerRule rule{.threshold = 0.25,
                               .hysteresis = 0.25 * static_cast<double>(pick(0, 3)),
                               .falling = pick(0, 1) == 1,
                               .refractory = pick(0, 20),
                               .most_pulses = pick(1, 4),
                               .window = pick(0, 60),
                               .start_after = pick(0, 100)};
        const Samples expected = firings(rule, signal);
        RC_ASSERT(expected.size() > 2U);

        // The state moves into a trigger with another history at every sample.
        Trigger trigger(rule);
        Trigger used(rule);
        static_cast<void>(firings(used, signal, 1000));
        Samples fired;
        for (std::size_t t = 0; t < signal.size(); ++t) {
            const LayerState state = trigger.save();
            trigger = used;
            trigger.restore(state);
            if (trigger.fires(t, signal[t])) {
                fired.push_back(t);
            }
        }
        RC_ASSERT(fired == expected);
    }));
}

TEST_CASE("a trigger's state that lacks a pulse is refused", "[core][trigger]") {
    Trigger trigger({.threshold = 0.5});
    REQUIRE(firings(trigger, spikes_at({1})) == Samples{1});
    LayerState state = trigger.save();
    REQUIRE(state.counts.erase("pulse0") == 1);
    CHECK_THROWS_AS(trigger.restore(state), Error);
}

}  // namespace neuromode::test
