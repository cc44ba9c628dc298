#pragma once

// Arrays whose axes may lie in any order: MATLAB variables, HDF5 datasets, and `.npy` with --axes.

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "recordings/stored.hpp"

namespace neuromode {

using Extents = std::vector<std::uint64_t>;

struct StoredArray {
    std::string place;  ///< For messages.
    Extents shape;
    bool first_axis_fastest = false;
    /// Fills `values` with a box of the array, in the array's own order.
    std::function<void(const Extents& start, const Extents& count, std::span<double> values)> read;
    std::size_t tile_values = std::size_t{1} << 20U;  ///< To read at once.
    Extents chunk;  ///< The box that is stored together, if it is stored in pieces.
};

/// `axes` is like `trials,channels,samples`. If it is empty the longest axis is time and, of two
/// others, the first counts trials; the reporter is told so.
[[nodiscard]] Stored rows_of(StoredArray array, const std::string& axes, Reporter& reporter);

/// Whether a scalar of this name, like `Fs`, is a sampling rate.
[[nodiscard]] bool names_rate(const std::string& name);

}  // namespace neuromode
