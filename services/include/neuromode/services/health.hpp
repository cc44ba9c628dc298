#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "neuromode/core/rail_watch.hpp"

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

}  // namespace neuromode
