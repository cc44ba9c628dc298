#pragma once

#include <cstddef>
#include <vector>

namespace neuromode {

/// Copies chosen columns from row to row. Evenly spaced ones, as a pattern or a neighbourhood picks
/// them, are kept as runs, so that the usual cases need no table of indices.
class ColumnCopies {
public:
    void add(std::size_t from, std::size_t to);

    /// Rows lie a width apart. Each `silence` arrives as `silent`.
    void copy(const float* from, std::size_t from_width, float* to, std::size_t to_width,
              std::size_t rows, float silent) const;

private:
    struct Run {
        std::size_t from;
        std::size_t to;
        std::size_t count;
        std::size_t
            step;  ///< Between the columns that it reads. Those that it writes are adjacent.
    };

    std::vector<Run> runs_;
};

}  // namespace neuromode
