#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace neuromode {

/// Copies chosen columns from row to row. Long runs of neighbours need no table of indices.
class ColumnCopies {
public:
    /// Makes `copy` write the input's column `from` to the output's column `to`.
    void add(std::size_t from, std::size_t to);

    /// Copies `rows` rows, writing `silent` in place of each `silence`. The widths are the numbers
    /// of floats from one row to the next. No bounds are checked.
    void copy(const float* from, std::size_t from_width, float* to, std::size_t to_width,
              std::size_t rows, float silent) const;

private:
    /// The columns that it writes are adjacent.
    struct Run {
        std::size_t from;  ///< The first column read, or if they are `scattered` its place there.
        std::size_t to;
        std::size_t count;
        bool scattered;
    };

    std::vector<Run> runs_;
    std::vector<std::int32_t> scattered_;
};

}  // namespace neuromode
