#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Percentiles of times from a microsecond to an hour, to 9%, in constant memory.
class LatencyHistogram {
public:
    void add(double seconds);
    /// Returns the seconds that this `fraction` of the times do not exceed, or 0 without any.
    [[nodiscard]] double percentile(double fraction) const;
    [[nodiscard]] double max() const { return max_; }

private:
    static constexpr double per_octave = 8;

    std::array<std::uint64_t, 256> counts_{};
    std::uint64_t total_ = 0;
    double max_ = 0;
};

/// Finds the channels that hit an amplifier's limit, without being told the limit: lately, one
/// sample in twenty has been exactly the channel's highest or lowest value so far. A value of 0
/// never counts, and a channel with only two values is not reported. It looks at one sample in 17.
class RailWatch {
public:
    explicit RailWatch(std::size_t channels)
        : low_(channels, std::numeric_limits<float>::max()),
          high_(channels, std::numeric_limits<float>::lowest()),
          at_rail_(channels),
          between_(channels) {}

    void add(const Block& block);  ///< The block must have the constructor's number of channels.
    [[nodiscard]] std::vector<std::size_t> railed() const;  ///< Their indices, in rising order.

private:
    std::vector<float> low_;
    std::vector<float> high_;
    std::vector<float> at_rail_;  ///< The fraction, over about the last 256 looks.
    std::vector<float> between_;  ///< Looks that found it between the two.
};

}  // namespace neuromode
