// What needs no training: shuffles, histograms and the toy model.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "neuromode/base/errors.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/information.hpp"

namespace neuromode {
namespace {

/// In nats, with Miller and Madow's correction.
double entropy(std::span<const double> counts, double total) {
    double sum = -1 / (2 * total);
    for (const double count : counts) {
        sum += count > 0 ? 1 / (2 * total) - count / total * std::log(count / total) : 0;
    }
    return sum;
}

double gaussian_information(double correlation) {
    return 0 - std::log2(1 - correlation * correlation) / 2;
}

}  // namespace

Raster shuffled(const Raster& raster, Shuffle shuffle, std::size_t skip, std::uint64_t seed) {
    Raster result = raster;
    SplitMix random(seed, 2);
    const std::size_t cells = raster.cells.size();
    const std::size_t bins = raster.bins;
    const auto move_row = [&](std::size_t from, std::size_t to) {
        std::ranges::copy(raster.row(from), &result.values[to * cells]);
    };
    if (shuffle == Shuffle::time && skip < bins) {
        const auto order = random.permutation(bins - skip);
        for (std::size_t trial = 0; trial < raster.trials; ++trial) {
            for (std::size_t i = 0; i < order.size(); ++i) {
                move_row(trial * bins + skip + order[i], trial * bins + skip + i);
            }
        }
    }
    for (std::size_t bin = 0; shuffle == Shuffle::per_time && bin < bins; ++bin) {
        const auto order = random.permutation(raster.trials);
        for (std::size_t trial = 0; trial < raster.trials; ++trial) {
            move_row(order[trial] * bins + bin, trial * bins + bin);
        }
    }
    for (std::size_t cell = 0; shuffle == Shuffle::per_cell && cell < cells; ++cell) {
        const auto order = random.permutation(raster.trials);
        for (std::size_t trial = 0; trial < raster.trials; ++trial) {
            for (std::size_t bin = 0; bin < bins; ++bin) {
                result.values[(trial * bins + bin) * cells + cell] =
                    raster.row(order[trial] * bins + bin)[cell];
            }
        }
    }
    return result;
}

double self_information(const Raster& raster, std::size_t cell, std::size_t tau, std::size_t skip) {
    constexpr std::size_t levels = 16;
    std::vector<float> now;
    std::vector<float> later;
    for (std::size_t trial = 0; trial < raster.trials; ++trial) {
        for (std::size_t bin = skip; bin + tau < raster.bins; ++bin) {
            const float x = raster.row(trial * raster.bins + bin)[cell];
            const float y = raster.row(trial * raster.bins + bin + tau)[cell];
            if (std::isfinite(x) && std::isfinite(y)) {
                now.push_back(x);
                later.push_back(y);
            }
        }
    }
    if (now.empty()) {
        return 0;
    }
    // The lowest value has a level to itself, and the others share the rest equally. So spikes,
    // counts and rectified outputs keep their 0 apart.
    std::vector<float> sorted = now;
    const float lowest = std::ranges::min(now);
    std::erase(sorted, lowest);
    std::ranges::sort(sorted);
    std::vector<float> edges = {lowest};
    for (std::size_t i = 1; i + 1 < levels && !sorted.empty(); ++i) {
        edges.push_back(sorted[i * sorted.size() / (levels - 1)]);
    }
    const auto level = [&](float x) {
        return static_cast<std::size_t>(std::ranges::lower_bound(edges, x) - edges.begin());
    };
    std::array<double, levels * levels> joint{};
    std::array<double, levels> of_now{};
    std::array<double, levels> of_later{};
    for (std::size_t i = 0; i < now.size(); ++i) {
        ++joint.at(level(now[i]) * levels + level(later[i]));
        ++of_now.at(level(now[i]));
        ++of_later.at(level(later[i]));
    }
    const auto total = static_cast<double>(now.size());
    return (entropy(of_now, total) + entropy(of_later, total) - entropy(joint, total)) /
           std::numbers::ln2;
}

// The sum and the difference of the two units are independent, with ρ = (a ± c) / (1 ± b).
ToySynergy::ToySynergy(double a, double b, double c)
    : each(gaussian_information(a)),
      together(gaussian_information((a + c) / (1 + b)) + gaussian_information((a - c) / (1 - b))),
      synergy(together - 2 * each) {
    if (!(std::abs(a + c) < 1 + b && std::abs(a - c) < 1 - b)) {
        throw UsageError(
            fmt::format("no Gaussian has a = {}, b = {} and c = {}: it needs |a + c| < 1 + b and "
                        "|a − c| < 1 − b",
                        a, b, c));
    }
}

}  // namespace neuromode
