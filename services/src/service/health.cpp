#include "neuromode/services/health.hpp"

#include <algorithm>
#include <cmath>

namespace neuromode {

void LatencyHistogram::add(double seconds) {
    const double bin = std::ceil(per_octave * std::log2(std::max(seconds * 1e6, 1.0)));
    ++counts_.at(static_cast<std::size_t>(std::min(bin, static_cast<double>(counts_.size() - 1))));
    ++total_;
    max_ = std::max(max_, seconds);
}

double LatencyHistogram::percentile(double share) const {
    double below = 0;
    for (std::size_t bin = 0; bin < counts_.size(); ++bin) {
        below += static_cast<double>(counts_.at(bin));
        if (below >= share * static_cast<double>(total_)) {
            return std::min(max_, 1e-6 * std::exp2(static_cast<double>(bin) / per_octave));
        }
    }
    return max_;
}

void RailWatch::add(const Block& block) {
    constexpr std::uint64_t stride = 17;  // Prime, so that it is not in step with mains hum.
    constexpr float rate = 1.0F / 256;
    for (std::size_t t = (stride - block.first_sample % stride) % stride; t < block.samples();
         t += stride) {
        const auto row = block.row(t);
        for (std::size_t i = 0; i < row.size(); ++i) {
            Channel& channel = channels_[i];
            const float x = row[i];
            if (!std::isfinite(x)) {
                continue;
            }
            const bool at_rail = x != 0 && (x == channel.low || x == channel.high);
            channel.at_rail =
                channel.at_rail < 1e-6F && !at_rail
                    ? 0
                    : channel.at_rail + rate * ((at_rail ? 1.0F : 0.0F) - channel.at_rail);
            channel.between += channel.low < x && x < channel.high && channel.between < 100 ? 1 : 0;
            channel.low = channel.seen ? std::min(channel.low, x) : x;
            channel.high = channel.seen ? std::max(channel.high, x) : x;
            channel.seen = true;
        }
    }
}

std::vector<std::size_t> RailWatch::railed() const {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < channels_.size(); ++i) {
        if (channels_[i].at_rail > 0.05F && channels_[i].between >= 10) {
            found.push_back(i);
        }
    }
    return found;
}

}  // namespace neuromode
