#include <thread>

#include "neuromode/streams/lateness.hpp"
#include "pulses/switchboard.hpp"
#include "support/catch.hpp"
#include "support/streams.hpp"

using namespace neuromode;
using namespace std::chrono_literals;

namespace {

/// Writes `H` and `L` for the commands that it gets, and never answers the first `H`.
struct Board final : Switchboard {
    explicit Board(std::string& log) : commands(log) {}
    Result raise(unsigned /*line*/, Clock::time_point /*deadline*/) override {
        const bool first = commands.find('H') == std::string::npos;
        commands += 'H';
        return first ? Result{PulseOutcome::unconfirmed, "silence"} : Result{PulseOutcome::sent};
    }
    Result lower(unsigned /*line*/) override {
        commands += 'L';
        return {PulseOutcome::sent};
    }
    [[nodiscard]] bool holds_level() const override { return true; }

    std::string& commands;
};

}  // namespace

TEST_CASE("A line is raised only while it is known to be low", "[streams][threads]") {
    test::Surroundings surroundings;
    std::string commands;
    const auto stimulator =
        threaded_stimulator("rig", std::make_unique<Board>(commands), {3}, surroundings);
    const auto pulse = [&](Clock::time_point deadline) {
        stimulator->send({.line = 3, .width = 1h, .deadline = deadline});
        for (;; std::this_thread::sleep_for(1ms)) {
            if (const auto reports = stimulator->collect(); !reports.empty()) {
                return reports.front().outcome;
            }
        }
    };
    const auto never = Clock::time_point::max();
    CHECK(pulse(never) == PulseOutcome::dry_run);
    stimulator->arm(true);
    CHECK(pulse(Clock::now() - 1s) == PulseOutcome::stale);
    CHECK(pulse(never) == PulseOutcome::unconfirmed);
    for (const auto since = Clock::now(); pulse(never) != PulseOutcome::sent;) {
        REQUIRE(seconds_since(since) < 30);
    }
    CHECK(pulse(never) == PulseOutcome::busy);
    stimulator->finish();
    CHECK(commands == "LHLLHL");
    CHECK(surroundings.warnings.starts_with("rig: silence"));
}

TEST_CASE("Lateness shows a backlog, and forgives drift and a pause", "[streams]") {
    Lateness lateness;
    const auto observe = [&](int stream_ms, int clock_ms, bool waited) {
        return lateness.observe(stream_ms / 1e3, waited, Clock::time_point(1h + clock_ms * 1ms));
    };
    int t = 0;
    for (; t < 100'000; t += 10) {
        REQUIRE(observe(t, t + t / 1000, true) < 0.004);
    }
    for (; t < 110'000; t += 10) {
        REQUIRE(observe(t, t + 600, false) > 0.49);
    }
    for (; t < 113'000; t += 10) {
        observe(t, t + 600, true);
    }
    CHECK(observe(t, t + 600, true) < 1e-6);
    CHECK(lateness.steady());
    CHECK(observe(t + 3000, t + 601, true) == 0);
    CHECK_FALSE(lateness.steady());
}

TEST_CASE("Lateness does not forgive a link that is a little too slow", "[streams]") {
    Lateness lateness;
    double late = 0;
    for (int t = 0; t <= 20'000; t += 10) {
        const int clock = t + std::max(0, t - 10'000) * 7 / 100;
        late = lateness.observe(t / 1e3, true, Clock::time_point(1h + clock * 1ms));
    }
    CHECK(late == Approx(0.7).margin(0.02));
}
