// Counters and clocks, through the text reader and through a live rig's inbox. The truth is always
// the list of sample numbers from which the marks were made.

#include <fmt/core.h>

#include <functional>
#include <numeric>
#include <random>

#include "rigs/inbox.hpp"
#include "support/catch.hpp"
#include "support/streams.hpp"
#include "vigil.hpp"

namespace neuromode::test {
namespace {

using SampleNumbers = std::vector<std::uint64_t>;
using CellText = std::function<std::string(std::uint64_t sample)>;

/// From 0 up to `end`, without `lost` samples from `from` on.
SampleNumbers samples_to(std::uint64_t end, std::uint64_t from = 0, std::uint64_t lost = 0) {
    SampleNumbers numbers(end);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::erase_if(numbers,
                  [&](std::uint64_t number) { return number >= from && number < from + lost; });
    return numbers;
}

/// A table of the cells and a signal that gives its sample away.
Recording read_marked(const std::string& header, const SampleNumbers& numbers,
                      const CellText& cells) {
    std::string text = header;
    for (const std::uint64_t number : numbers) {
        text += fmt::format("{},{}.5\n", cells(number), number * 7919 % 1009);
    }
    Recording table = record(Folder().write("table.csv", text), {}, 333);
    REQUIRE(table.description.channels.size() == 1);
    return table;
}

struct Received {
    SampleNumbers firsts;
    SourceCounters counters;
};

Received receive(const SampleNumbers& sent) {
    Surroundings surroundings;
    Inbox inbox("rig", surroundings);
    inbox.describe(1, 1000);
    for (const std::uint64_t number : sent) {
        inbox.add(number, std::vector<float>(10));
    }
    inbox.release_held(false);
    Received received{.counters = inbox.counters};
    for (const Block& block : inbox.blocks) {
        received.firsts.push_back(block.first_sample);
    }
    return received;
}

}  // namespace

TEST_CASE("a counter may wrap at any period and count in any step", "[streams]") {
    const auto [period, step, base] = GENERATE(table<int, int, int>({{3, 1, 0},
                                                                     {16, 1, 0},
                                                                     {129, 1, 0},
                                                                     {200, 1, 1},
                                                                     {256, 2, 0},
                                                                     {256, 3, 0},
                                                                     {256, 1, -128},
                                                                     {1000, 4, 0},
                                                                     {3001, 1, 0},
                                                                     {8192, 1, 0}}));
    const std::string header = GENERATE("", "counter,x\n");
    CAPTURE(period, step, base, header);
    const auto counter = [p = period, s = step, b = base](std::uint64_t number) {
        return std::to_string(b + static_cast<int>(number + 5) * s % p);
    };
    const Recording clean = read_marked(header, samples_to(12'000), counter);
    CHECK(clean.numbers == samples_to(12'000));
    CHECK(clean.breaks.empty());
    CHECK(clean.warnings.empty());
    const SampleNumbers lossy = samples_to(12'000, 9500, period > 3 ? 2 : 1);
    CHECK(read_marked(header, lossy, counter).numbers == lossy);
}

TEST_CASE("one wrong mark is one fault, and moves neither later samples nor the rate",
          "[streams]") {
    const std::uint64_t row = GENERATE(0U, 1U, 255U, 256U, 700U, 1500U, 2998U);
    const std::string wrong = GENERATE("", "-1", "900000077", "the one before");
    const int kind = GENERATE(0, 1, 2);
    CAPTURE(row, wrong, kind);
    const auto right = [&](std::uint64_t number) {
        return kind == 2 ? fmt::format("{:.4f}", 7 + static_cast<double>(number) / 250)
                         : std::to_string(kind == 0 ? number + 50 : number % 256);
    };
    const Recording table = read_marked(
        kind == 2 ? "time_s,x\n" : "index,x\n", samples_to(3000), [&](std::uint64_t number) {
            if (number != row) {
                return right(number);
            }
            return wrong == "the one before" ? right(row == 0 ? 1 : row - 1) : wrong;
        });
    CHECK(table.numbers == samples_to(3000));
    CHECK(table.breaks.empty());
    CHECK(table.counters.misnumbered == 1);
    CHECK((kind != 2 || table.description.rate == 250));
}

TEST_CASE("a row that was written twice is left out and counted", "[streams]") {
    SampleNumbers twice = samples_to(2000);
    twice.insert(twice.begin() + 1200, 1200);
    const Recording table =
        read_marked("n,x\n", twice, [](std::uint64_t n) { return std::to_string(n % 256); });
    CHECK(table.numbers == samples_to(2000));
    CHECK(table.counters.misnumbered == 1);
    CHECK_THAT(table.warnings, MENTIONS("line 1203 repeats"));
}

TEST_CASE("a time column shows the whole turns of a counter that were lost", "[streams]") {
    const std::uint64_t lost = GENERATE(0U, 3U, 255U, 256U, 300U, 5000U);
    const bool in_bursts = GENERATE(false, true);
    CAPTURE(lost, in_bursts);
    const SampleNumbers numbers = samples_to(12'000, 4000, lost);
    const Recording table = read_marked("index,timestamp,x\n", numbers, [&](std::uint64_t number) {
        // A computer stamps rows as it gets them. Here it also stalls once, and then catches up.
        std::uint64_t stamped = in_bursts ? number / 20 * 20 + 20 : number;
        stamped =
            in_bursts && number >= 10'000 ? std::max<std::uint64_t>(stamped, 10'300) : stamped;
        return fmt::format("{},{:.3f}", number % 256, 1.7e9 + static_cast<double>(stamped) / 250);
    });
    CHECK(table.numbers == numbers);
    CHECK(table.breaks.empty());
}

TEST_CASE("times in whole seconds do not break a sound counter", "[streams]") {
    const std::uint64_t rate = GENERATE(100U, 256U, 300U, 1000U);
    const std::uint64_t period = GENERATE(16U, 256U);
    CAPTURE(rate, period);
    const Recording table = read_marked("index,time,x\n", samples_to(9000), [&](std::uint64_t n) {
        return fmt::format("{},{}", n % period, 1'700'000'000 + (n + 37) / rate);
    });
    CHECK(table.numbers == samples_to(9000));
    CHECK(table.breaks.empty());
}

TEST_CASE("trials whose count begins again are no counter that wraps", "[streams]") {
    const std::uint64_t length = GENERATE(500U, 512U);
    const auto read = [&](const std::string& header, const CellText& cells) {
        const Recording table = read_marked(header, samples_to(4 * length), cells);
        CHECK(table.numbers == samples_to(4 * length));
        return table.breaks;
    };
    const auto timed = [&](std::uint64_t pause) -> CellText {
        return [=](std::uint64_t n) {
            const std::uint64_t tick = pause == 0 ? n % length : n + n / length * pause;
            return fmt::format("{},{}", n % length, static_cast<double>(tick) / 1000);
        };
    };
    const SampleNumbers starts{length, 2 * length, 3 * length};
    CHECK(read("sample,time,x\n", timed(0)) == starts);
    CHECK(read("sample,time,x\n", timed(2 * length)) == starts);
    CHECK(read("", [&](std::uint64_t n) {
              return std::to_string(4 * static_cast<int>(n % length) - 200);
          }) == starts);
}

TEST_CASE("trials of unequal length are all breaks, even if two are alike", "[streams]") {
    const SampleNumbers lengths = GENERATE(SampleNumbers{300, 250, 280, 250, 310},
                                           SampleNumbers{224, 255, 200, 207, 200, 240},
                                           SampleNumbers{300, 300, 280, 300, 150, 300});
    SampleNumbers starts;
    SampleNumbers counts;
    for (const std::uint64_t length : lengths) {
        starts.push_back(counts.size());
        std::ranges::copy(samples_to(length), std::back_inserter(counts));
    }
    const Recording table = read_marked("index,x\n", samples_to(counts.size()),
                                        [&](std::uint64_t n) { return std::to_string(counts[n]); });
    CHECK(table.numbers == samples_to(counts.size()));
    CHECK(table.breaks == SampleNumbers(starts.begin() + 1, starts.end()));
}

TEST_CASE("wrong times beside a sound counter lose nothing", "[streams]") {
    const std::uint64_t first = GENERATE(600U, 1535U);
    const std::uint64_t count = GENERATE(1U, 2U, 60U);
    const bool counter_too = GENERATE(false, true);
    const double wild = count == 1 ? GENERATE(0.0, 9e5) : 0;
    CAPTURE(first, count, counter_too, wild);
    const Recording table = read_marked("index,time_s,x\n", samples_to(3000), [&](std::uint64_t n) {
        const bool wrong = n >= first && n < first + count;
        return fmt::format("{},{:.3f}", wrong && counter_too ? 200 : n % 256,
                           wrong ? wild : static_cast<double>(n) / 250);
    });
    CHECK(table.numbers == samples_to(3000));
    CHECK(table.breaks.empty());
    CHECK(table.counters.misnumbered == 1);
    CHECK(table.description.rate == 250);
}

TEST_CASE("a jump in time that no turns of the counter explain is no gap", "[streams]") {
    const double jump = GENERATE(0.8, 2.0, -3.0);
    const Recording table = read_marked("index,time_s,x\n", samples_to(3000), [&](std::uint64_t n) {
        return fmt::format("{},{:.3f}", n % 256,
                           static_cast<double>(n) / 250 + (n < 1500 ? 0 : jump));
    });
    CHECK(table.numbers == samples_to(3000));
    CHECK(table.breaks == (jump > 0 ? SampleNumbers{1500} : SampleNumbers{}));
}

TEST_CASE("a short counter may lose a whole turn less one", "[streams]") {
    const SampleNumbers lossy = samples_to(3000, 1500, 15);
    CHECK(read_marked("nSeq,x\n", lossy, [](std::uint64_t n) {
              return std::to_string(n % 16);
          }).numbers == lossy);
}

TEST_CASE("a count that begins again once is a break, and noise is no counter", "[streams]") {
    const Recording table = read_marked("sample,x\n", samples_to(2500),
                                        [](std::uint64_t n) { return std::to_string(n % 1500); });
    CHECK(table.numbers == samples_to(2500));
    CHECK(table.breaks == SampleNumbers{1500});

    std::mt19937 random(1);
    std::string text;
    for (int row = 0; row < 2000; ++row) {
        text += fmt::format("{}\t{}\t{}\n", random() % 4, row % 2, random() % 100);
    }
    const Recording noise = record(Folder().write("noise.tsv", text));
    CHECK(noise.description.channels.size() == 3);
    CHECK(noise.end == 2000);
}

TEST_CASE("a rig's wrong block number moves no later one", "[streams]") {
    const SampleNumbers right = {5'000'000, 5'000'010, 5'000'020, 5'000'030, 5'000'040, 5'000'050};
    const std::size_t place = GENERATE(0U, 1U, 2U, 4U);
    const std::uint64_t wrong = GENERATE(as<std::uint64_t>{}, 0, 77'000'000);
    CAPTURE(place, wrong);
    SampleNumbers sent = right;
    sent[place] = wrong;
    const Received received = receive(sent);
    CHECK(received.firsts == right);
    CHECK(received.counters.misnumbered == 1);
    CHECK(received.counters.restarts == 0);
}

TEST_CASE("a rig's real gaps and restarts stay, and a block that came twice goes", "[streams]") {
    CHECK(receive({0, 10, 50, 90, 100}).firsts == SampleNumbers{0, 10, 50, 90, 100});
    CHECK(receive({0, 10, 50}).counters.misnumbered == 0);
    const Received restarted = receive({0, 10, 20, 0, 10});
    CHECK(restarted.firsts == SampleNumbers{0, 10, 20, 30, 40});
    CHECK(restarted.counters.restarts == 1);
    const auto none = static_cast<std::uint64_t>(-1);
    for (const SampleNumbers& sent :
         {SampleNumbers{0, 10, 20, 20, 30, 40}, SampleNumbers{0, 10, none, none, 40}}) {
        CHECK(receive(sent).firsts == SampleNumbers{0, 10, 20, 30, 40});
        CHECK(receive(sent).counters.misnumbered == 1);
    }
}

TEST_CASE("a socket that seems empty just after a freeze is not believed", "[streams]") {
    using namespace std::chrono_literals;
    Vigil vigil;
    const Clock::time_point start = Clock::now();
    vigil.look(true, start);
    vigil.look(true, start + 3s);
    CHECK(vigil.longest_wait(start + 3s) >= 3);
    vigil.look(true, start + 3200ms);
    vigil.look(true, start + 3400ms);
    CHECK(vigil.longest_wait(start + 3400ms) == 0);
}

}  // namespace neuromode::test
