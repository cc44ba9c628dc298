#pragma once

// Arrays whose axes may lie in any order: MATLAB variables, HDF5 datasets, and `.npy` with --axes.

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "files/sample_type.hpp"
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
    Extents chunk;                ///< The box that is stored together, if it is stored in pieces.
    double fraction_written = 1;  ///< HDF5 gives zeros for the parts that were never written.
};

using ReadBytes = std::function<void(std::uint64_t offset, std::span<char> bytes)>;

/// An array whose values lie one after another, from offset 0 of `bytes` on.
[[nodiscard]] StoredArray packed_array(std::string place, Extents shape, bool first_axis_fastest,
                                       const SampleType& type, ReadBytes bytes);

/// How many values an array of that shape has. It is a double, so that it cannot overflow.
[[nodiscard]] double value_count(const Extents& shape);
/// Like `3 × 500`.
[[nodiscard]] std::string shape_text(const Extents& shape);

/// `axes` is like `trials,channels,samples`. If it is empty the longest axis is time and, of two
/// others, the first counts trials; the reporter is told so.
[[nodiscard]] Stored rows_of(StoredArray array, const std::string& axes, Reporter& reporter);

/// Whether a scalar of this name, like `Fs`, is a sampling rate.
[[nodiscard]] bool names_rate(const std::string& name);

}  // namespace neuromode
