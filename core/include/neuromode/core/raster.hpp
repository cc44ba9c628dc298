#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace neuromode {

/// A population's activity: trials × bins × cells. NaN marks a missing value, and an analysis of
/// the population leaves out every bin in which any cell is missing.
struct Raster {
    static constexpr std::size_t max_values = std::size_t{1} << 30U;

    std::size_t trials = 0;
    std::size_t bins = 0;
    std::vector<std::string> cells;
    std::vector<float> values;

    /// Returns every cell's value in one bin. `index` is trial × bins + bin.
    [[nodiscard]] std::span<const float> row(std::size_t index) const {
        return std::span(values).subspan(index * cells.size(), cells.size());
    }
};

/// Controls that each destroy one kind of correlation in a raster.
enum class Shuffle {
    none,
    per_cell,  ///< Each cell's trials in an order of its own: no noise correlation between cells.
    per_time,  ///< Each bin's trials in an order of its own: no noise correlation across time.
    time,      ///< The bins in one random order for all trials: only the frame can be recognised.
};

/// Returns a shuffled copy. Shuffle::time leaves the first `skip` bins of each trial in place.
[[nodiscard]] Raster shuffled(const Raster& raster, Shuffle shuffle, std::size_t skip,
                              std::uint64_t seed);

}  // namespace neuromode
