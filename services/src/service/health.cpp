#include "neuromode/services/health.hpp"

#include <algorithm>
#include <cmath>

namespace neuromode {

namespace {

/// Without a branch, so that the compiler takes many channels at a time.
void look(std::span<const float> row, float* __restrict low, float* __restrict high,
          float* __restrict at_rail, float* __restrict between) {
    for (std::size_t i = 0; i < row.size(); ++i) {
        const float x = row[i];
        const float lowest = low[i];
        const float highest = high[i];
        const float finite = std::abs(x) <= std::numeric_limits<float>::max() ? 1 : 0;
        const float hit = (x == lowest ? 1.0F : 0.0F) + (x == highest ? 1.0F : 0.0F);
        const float counted = (hit > 0 ? 1.0F : 0.0F) * (x != 0 ? 1.0F : 0.0F);
        // 1e-6 keeps the fraction from decaying into the denormals.
        at_rail[i] += finite / 256 * (counted + 1e-6F - at_rail[i]);
        between[i] += (lowest < x ? 1.0F : 0.0F) * (x < highest ? 1.0F : 0.0F);
        const float level = x * finite;  // NaN if x is not finite, and so beyond neither rail.
        low[i] = level < lowest ? level : lowest;
        high[i] = level > highest ? level : highest;
    }
}

}  // namespace

void LatencyHistogram::add(double seconds) {
    const double bin = std::ceil(per_octave * std::log2(std::max(seconds * 1e6, 1.0)));
    ++counts_.at(static_cast<std::size_t>(std::min(bin, static_cast<double>(counts_.size() - 1))));
    ++total_;
    max_ = std::max(max_, seconds);
}

double LatencyHistogram::percentile(double fraction) const {
    double below = 0;
    for (std::size_t bin = 0; bin < counts_.size(); ++bin) {
        below += static_cast<double>(counts_.at(bin));
        if (below >= fraction * static_cast<double>(total_)) {
            return std::min(max_, 1e-6 * std::exp2(static_cast<double>(bin) / per_octave));
        }
    }
    return max_;
}

void RailWatch::add(const Block& block) {
    constexpr std::uint64_t stride = 17;  // Prime, so that it is not in step with mains hum.
    for (std::size_t t = (stride - block.first_sample % stride) % stride; t < block.samples();
         t += stride) {
        look(block.row(t), low_.data(), high_.data(), at_rail_.data(), between_.data());
    }
}

std::vector<std::size_t> RailWatch::railed() const {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < at_rail_.size(); ++i) {
        if (at_rail_[i] > 0.05F && between_[i] >= 10) {
            found.push_back(i);
        }
    }
    return found;
}

}  // namespace neuromode
