// Devices as LSL sees them, for half an hour each. The model knows which samples it lost.

#include <cmath>
#include <functional>
#include <map>
#include <random>

#include "events/stamp_counter.hpp"
#include "support/catch.hpp"

namespace neuromode::test {
namespace {

struct Device {
    const char* name;
    double rate = 250;
    double speed = 1;        ///< Its true rate over the stated one.
    std::size_t chunk = 1;   ///< Samples that arrive together.
    bool backdated = true;   ///< A chunk's stamps are a period apart, or else all the same.
    double jitter = 0;       ///< The mean delay of a chunk, in seconds.
    double stall = 0;        ///< Every 47 s, the samples of that many seconds come at once.
    std::uint64_t loss = 1;  ///< A length that must be seen,
    double tolerance = 0;    ///< and by how many samples it may be miscounted.
};

/// Each stamp, with its sample's true number. With `lossy`, samples are lost every 20 s.
std::vector<std::pair<double, std::uint64_t>> stamps_of(const Device& device, bool lossy) {
    std::mt19937_64 random(7);
    std::vector<std::pair<double, std::uint64_t>> stamps;
    double arrived = 0;
    double next_loss = 20;
    for (std::uint64_t first = 0; static_cast<double>(first) < 1800 * device.rate;
         first += device.chunk) {
        if (lossy && static_cast<double>(first) / device.rate > next_loss && next_loss < 1790) {
            first += device.loss;
            next_loss += 20;
        }
        const double taken =
            static_cast<double>(first + device.chunk - 1) / device.rate / device.speed;
        const double held = std::max(0.0, device.stall - std::fmod(taken + 37, 47));
        arrived = std::max(arrived,
                           taken + held + device.jitter * std::exponential_distribution()(random));
        for (std::size_t i = 0; i < device.chunk; ++i) {
            const double back =
                device.backdated ? static_cast<double>(device.chunk - 1 - i) / device.rate : 0;
            stamps.emplace_back(5e5 + arrived - back, first + i);
        }
    }
    return stamps;
}

struct Findings {
    std::map<std::size_t, std::uint64_t> gaps;  ///< By the row after each.
    std::size_t restarts = 0;
    std::vector<double> times;
    std::size_t held = 0;  ///< Samples that had to wait for later ones.
};

Findings count(const std::vector<std::pair<double, std::uint64_t>>& stamps, double rate) {
    StampCounter counter(rate);
    Findings found;
    std::size_t row = 0;
    std::uint64_t next = 0;
    for (std::size_t pushed = 1; pushed <= stamps.size(); ++pushed) {
        counter.push(stamps[pushed - 1].first);
        for (; const auto placed = counter.pop(pushed == stamps.size()); ++row) {
            if (placed->number != next) {
                found.gaps[row] = placed->number - next;
            }
            found.restarts += placed->restart ? 1 : 0;
            next = placed->number + 1;
            found.times.push_back(placed->time);
        }
        found.held += row < pushed ? 1 : 0;
    }
    REQUIRE(row == stamps.size());
    return found;
}

}  // namespace

TEST_CASE("stamps show every loss, and jitter is none", "[streams][fault]") {
    const Device device = GENERATE(
        Device{.name = "exact"}, Device{.name = "a slow crystal", .speed = 0.9995},
        Device{.name = "a wrong rate", .rate = 100, .speed = 0.929},
        Device{.name = "a wrong rate, with jitter",
               .rate = 100,
               .speed = 0.929,
               .jitter = 0.002,
               .loss = 10,
               .tolerance = 1},
        Device{.name = "too fast",
               .speed = 1.024,
               .chunk = 4,
               .jitter = 0.002,
               .loss = 16,
               .tolerance = 1},
        Device{.name = "slow, in chunks", .speed = 0.94, .chunk = 10, .jitter = 1e-5, .loss = 10},
        Device{.name = "a quiet computer", .chunk = 5, .jitter = 1e-4, .loss = 15},
        Device{.name = "chunks",
               .rate = 500,
               .chunk = 32,
               .jitter = 0.001,
               .loss = 32,
               .tolerance = 1},
        Device{.name = "bursts of nine",
               .rate = 300,
               .chunk = 9,
               .backdated = false,
               .jitter = 0.001,
               .loss = 27,
               .tolerance = 1},
        Device{.name = "radio", .chunk = 12, .jitter = 0.02, .loss = 96, .tolerance = 4},
        Device{.name = "half a second at once",
               .chunk = 125,
               .jitter = 0.005,
               .loss = 125,
               .tolerance = 3},
        Device{
            .name = "a second at once", .chunk = 250, .jitter = 0.005, .loss = 250, .tolerance = 4},
        Device{
            .name = "stalls", .chunk = 10, .jitter = 0.001, .stall = 2, .loss = 20, .tolerance = 1},
        Device{.name = "kilohertz",
               .rate = 2048,
               .chunk = 64,
               .jitter = 0.002,
               .loss = 128,
               .tolerance = 6});
    INFO(device.name);
    const Findings sound = count(stamps_of(device, false), device.rate);
    CHECK(sound.gaps.size() == 0);
    CHECK(sound.restarts == 0);
    CHECK(static_cast<double>(sound.held) <
          (device.backdated && device.stall == 0 ? 0.02 : 0.06) * 1800 * device.rate);

    // A marker is placed by these times, so most of the jitter and all of a stall must be off them.
    std::size_t mistimed = 0;
    for (std::size_t row = 0; row < sound.times.size(); ++row) {
        const double error =
            sound.times[row] - 5e5 - static_cast<double>(row) / device.rate / device.speed;
        mistimed += std::abs(error) > 0.5 / device.rate + device.jitter ? 1 : 0;
    }
    CHECK(mistimed < sound.times.size() / (device.chunk < 100 ? 50 : 10));

    const auto stamps = stamps_of(device, true);
    const Findings lossy = count(stamps, device.rate);
    // A loss holds the samples back for eight chunks, but for half a second at the least.
    const double hold = std::max(0.6 * device.rate, 9.0 * static_cast<double>(device.chunk));
    CHECK(static_cast<double>(lossy.held) < static_cast<double>(sound.held) + 89 * 1.5 * hold);
    std::size_t losses = 0;
    std::size_t seen = 0;
    for (std::size_t row = 1; row < stamps.size(); ++row) {
        if (stamps[row].second != stamps[row - 1].second + 1) {
            ++losses;
            seen += lossy.gaps.contains(row) &&
                            std::abs(static_cast<double>(lossy.gaps.at(row)) -
                                     static_cast<double>(device.loss)) <= device.tolerance
                        ? 1
                        : 0;
        }
    }
    REQUIRE(losses == 89);
    // A loss just after a late chunk is counted too, but partly or wholly at that chunk.
    CHECK(seen >= (device.jitter > 0 ? 85 : 89));
    double missing = 0;
    for (const auto& [row, length] : lossy.gaps) {
        missing += static_cast<double>(length);
    }
    CHECK(missing == Approx(89 * device.loss).epsilon(device.jitter > 0 ? 0.02 : 0));
}

TEST_CASE("a wild stamp is no loss, and a clock that is set is a restart", "[streams][fault]") {
    auto stamps = stamps_of({.name = "exact"}, false);
    stamps.resize(20'000);
    stamps[3000].first = 0;
    stamps[4000].first += 100;
    stamps[5000].first = std::nan("");
    for (std::size_t row = 10'000; row < stamps.size(); ++row) {
        stamps[row].first += row < 15'000 ? -1e5 : 1e5;
    }
    const Findings found = count(stamps, 250);
    CHECK(found.gaps.empty());
    CHECK(found.restarts == 2);
}

}  // namespace neuromode::test
