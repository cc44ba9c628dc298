#pragma once

#include <cstddef>
#include <vector>

#include "neuromode/core/rhythm.hpp"

namespace neuromode {

/// What follows from a band, a lead and a rate.
struct RhythmDesign {
    /// The options are resolved. Throws UsageError if they do not suit the rate, or lack it.
    explicit RhythmDesign(const RhythmOptions& options);

    std::size_t step;  ///< In samples. The sizes below are in steps.
    std::size_t
        future;  ///< The entries of the window that are newer than the moment to predict from.
    std::size_t window;
    /// The weights of the window, newest first, that give the real part of the band's analytic
    /// signal. Those for the imaginary part follow.
    std::vector<double> target;
    double chance =
        0;  ///< The share of the target's variance that white noise would let it predict.
};

}  // namespace neuromode
