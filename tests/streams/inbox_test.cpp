// A live rig's block numbers. Blocks hold 10 samples at 1 kHz, and their times are set by hand.

#include <limits>

#include "rigs/inbox.hpp"
#include "support/catch.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

using RigNumbers = std::vector<std::int64_t>;

/// Among the numbers that are sent, this stands for a second in which nothing comes.
constexpr std::int64_t rig_pause = std::numeric_limits<std::int64_t>::min();
constexpr std::int64_t wild_number = 77'000'000;

struct Delivered {
    RigNumbers firsts;
    RigNumbers breaks;
    SourceCounters counters;
};

Delivered deliver(const RigNumbers& sent) {
    using namespace std::chrono_literals;
    Surroundings surroundings;
    Inbox inbox("rig", surroundings);
    inbox.describe(1, 1000);
    Clock::time_point now = Clock::now();
    for (const std::int64_t number : sent) {
        if (number == rig_pause) {
            inbox.release_held(false);
            now += 1s;
        } else {
            inbox.add(static_cast<std::uint64_t>(number), std::vector<float>(10), now += 10ms);
        }
    }
    inbox.release_held(false);
    Delivered delivered{.counters = inbox.counters};
    for (const Block& block : inbox.blocks) {
        delivered.firsts.push_back(static_cast<std::int64_t>(block.first_sample));
        if (block.break_before) {
            delivered.breaks.push_back(delivered.firsts.back());
        }
    }
    return delivered;
}

RigNumbers unbroken_from(std::int64_t first, std::int64_t blocks) {
    RigNumbers numbers;
    for (std::int64_t block = 0; block < blocks; ++block) {
        numbers.push_back(first + 10 * block);
    }
    return numbers;
}

}  // namespace

TEST_CASE("a run of wild block numbers is one fault wherever it is", "[streams]") {
    const RigNumbers right = unbroken_from(50'000, 8);
    const auto wrong = GENERATE(RigNumbers{wild_number}, RigNumbers{0}, RigNumbers{-1},
                                RigNumbers{wild_number, 3 * wild_number},
                                RigNumbers{wild_number, 7}, RigNumbers{-20, -10});
    const std::size_t place = GENERATE(range(0U, 8U));
    const bool silence_follows = GENERATE(false, true);
    CAPTURE(wrong, place, silence_follows);
    RigNumbers sent = right;
    const std::size_t end = std::min(place + wrong.size(), sent.size());
    for (std::size_t index = place; index < end; ++index) {
        sent[index] = wrong[index - place];
    }
    if (silence_follows && place > 1) {  // Before that, nothing says which number is the wrong one.
        sent.insert(sent.begin() + static_cast<std::ptrdiff_t>(end), rig_pause);
    }
    const Delivered delivered = deliver(sent);
    CHECK(delivered.firsts == right);
    CHECK(delivered.breaks.empty());
    CHECK(delivered.counters.misnumbered == 1);
}

TEST_CASE("wild numbers that agree with each other move no later block", "[streams]") {
    CHECK(deliver({0, 10, wild_number, wild_number + 10, 40}).firsts == unbroken_from(0, 5));
    CHECK(deliver({50'000, 50'010, 0, 10, 50'040, 50'050}).firsts == unbroken_from(50'000, 6));
    CHECK(deliver({50'000, 50'010, rig_pause, 0, rig_pause, 50'030, 50'040}).firsts ==
          unbroken_from(50'000, 5));
}

TEST_CASE("a wild number just after a restart moves neither it nor later blocks", "[streams]") {
    const std::size_t place = GENERATE(3U, 4U, 5U);
    CAPTURE(place);
    RigNumbers sent = {5000, 5010, rig_pause, 0, 10, 20, 30, 40};
    sent[place] = wild_number;
    const Delivered delivered = deliver(sent);
    CHECK(delivered.firsts == unbroken_from(5000, 7));
    CHECK(delivered.breaks == RigNumbers{5020});
    CHECK(delivered.counters.misnumbered == 1);
}

TEST_CASE("a jump is believed if time explains it or later blocks confirm it", "[streams]") {
    CHECK(deliver({0, 10, rig_pause, rig_pause, 2020}).firsts == RigNumbers{0, 10, 2020});
    CHECK(deliver({0, 10, 2020}).firsts == RigNumbers{0, 10, 20});
    const RigNumbers far = {0, 10, wild_number, wild_number + 10, wild_number + 50};
    CHECK(deliver(far).firsts == far);
    CHECK(deliver({0, 10, wild_number, rig_pause, wild_number + 10, rig_pause}).firsts.back() ==
          wild_number + 10);
    CHECK(deliver({5000, 5010, rig_pause, 0}).breaks == RigNumbers{5020});
}

TEST_CASE("a block that comes twice is left out wherever it is", "[streams]") {
    const auto right =
        GENERATE(unbroken_from(0, 5), unbroken_from(500, 5), RigNumbers{0, 10, 50, 60, 70});
    const std::ptrdiff_t place = GENERATE(range(0, 5));
    CAPTURE(right, place);
    RigNumbers sent = right;
    sent.insert(sent.begin() + place, right[static_cast<std::size_t>(place)]);
    const Delivered delivered = deliver(sent);
    CHECK(delivered.firsts == right);
    CHECK(delivered.breaks.empty());
    CHECK(delivered.counters.misnumbered == 1);
}

TEST_CASE("blocks that would lie before sample 0 are counted", "[streams]") {
    const Delivered delivered = deliver({-20, -10, 0, 10});
    CHECK(delivered.firsts == RigNumbers{0, 10});
    CHECK(delivered.counters.malformed == 2);
}

TEST_CASE("a rig's counter of 16 or 32 bits may wrap", "[streams]") {
    const std::int64_t period = GENERATE(std::int64_t{1} << 16U, std::int64_t{1} << 32U);
    const std::int64_t lowest = GENERATE(0, -1) * period / 2;
    const std::int64_t before_wrap = GENERATE(30, 33);
    const bool lossy = GENERATE(false, true);
    CAPTURE(period, lowest, before_wrap, lossy);
    RigNumbers right = unbroken_from(lowest + period - before_wrap, 14'000);
    if (lossy) {
        right.erase(right.begin() + 3, right.begin() + 5);
    }
    RigNumbers sent = right;
    for (std::int64_t& number : sent) {
        number = (number - lowest) % period + lowest;
    }
    REQUIRE(sent[5] < sent[0]);
    const Delivered delivered = deliver(sent);
    CHECK((delivered.firsts == right));
    CHECK(delivered.counters.restarts + delivered.counters.misnumbered == 0);
}

TEST_CASE("a run that stops at the top of 16 bits is followed by a restart", "[streams]") {
    CHECK(deliver({65'516, 65'526, rig_pause, 0, 10}).breaks == RigNumbers{65'536});
}

}  // namespace neuromode::test
