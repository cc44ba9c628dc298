#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "numbering.hpp"
#include "text/table.hpp"

namespace neuromode {

enum class Role { signal, index, time, trial, text, empty };

/// What each column is, from its name and its first values.
[[nodiscard]] std::vector<Role> find_roles(const Table& table, bool all_columns);

/// A column that rises by the same step every sample, and so shows where rows are missing.
struct RowClock {
    /// The first index column with a regular step, or else the first such time column.
    [[nodiscard]] static std::optional<RowClock> find(const Table& table,
                                                      const std::vector<Role>& roles);

    [[nodiscard]] Mark mark(const Cells& cells) const;

    std::size_t column;
    Ruler ruler;
    std::size_t witness_column = 0;  ///< A column of times that accompanies a counter.
    double witness_step = 0;         ///< That column's mean step, or 0 if there is no such column.
};

/// From a regular time column whose unit is stated.
[[nodiscard]] std::optional<double> rate_from_times(const Table& table,
                                                    const std::vector<Role>& roles);

}  // namespace neuromode
