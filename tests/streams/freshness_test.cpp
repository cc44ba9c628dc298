#include "net/freshness.hpp"

#include "support/catch.hpp"

namespace neuromode::test {

using namespace std::chrono_literals;

TEST_CASE("staleness ignores the difference between two clocks", "[streams]") {
    const double skew = GENERATE(0.0, 500.0, -500.0);
    const Clock::time_point now = Clock::now();
    Freshness freshness;
    CHECK_FALSE(freshness.is_stale(skew, 1, now));
    CHECK_FALSE(freshness.is_stale(skew + 0.9, 1, now));
    CHECK(freshness.is_stale(skew + 1.1, 1, now));
    CHECK(freshness.is_stale(skew + 0.6, 1, now));
    CHECK_FALSE(freshness.is_stale(skew + 0.4, 1, now));
}

TEST_CASE("a clock that is set does not make everything stale for ever", "[streams]") {
    Clock::time_point now = Clock::now();
    Freshness freshness;
    CHECK_FALSE(freshness.is_stale(0, 1, now));
    int skipped = 0;
    for (int block = 0; block < 100; ++block, now += 100ms) {
        skipped += freshness.is_stale(3600, 1, now) ? 1 : 0;
    }
    CHECK((0 < skipped && skipped < 25));
}

}  // namespace neuromode::test
