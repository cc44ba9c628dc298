#pragma once

#include <cstddef>
#include <vector>

namespace neuromode {

/// Copies chosen columns from row to row. Evenly spaced ones, as a pattern or a neighbourhood picks
/// them, are kept as runs, so that the usual cases need no table of indices.
class ColumnCopies {
public:
    /// Makes `copy` write the input's column `from` to the output's column `to`.
    void add(std::size_t from, std::size_t to);

    /// Copies `rows` rows, writing `silent` in place of each `silence`. The widths are the numbers
    /// of floats from one row to the next. No bounds are checked.
    void copy(const float* from, std::size_t from_width, float* to, std::size_t to_width,
              std::size_t rows, float silent) const;

private:
    struct Run {
        std::size_t from;
        std::size_t to;
        std::size_t count;
        std::size_t step;  ///< The stride of the columns read. Those written are adjacent.
    };

    std::vector<Run> runs_;
};

}  // namespace neuromode
