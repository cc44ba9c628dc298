#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "text/table.hpp"

namespace neuromode {

enum class Role { signal, index, time, trial, text, empty };

/// What each column is, from its name and its first values.
[[nodiscard]] std::vector<Role> find_roles(const Table& table, bool all_columns);

/// Follows a column that rises by the same step every sample, to see where rows are missing.
class RowClock {
public:
    /// The first index column with a regular step, or else the first such time column.
    [[nodiscard]] static std::optional<RowClock> find(const Table& table,
                                                      const std::vector<Role>& roles);

    [[nodiscard]] std::size_t column() const { return column_; }

    /// Takes the next row's cell, and returns how many samples are missing before it, or none
    /// where the clock started again.
    std::optional<std::uint64_t> advance(std::string_view cell);

private:
    RowClock(std::size_t column, double step, bool counts)
        : column_(column), step_(step), counts_(counts) {}

    std::size_t column_;
    double step_;
    bool counts_;
    double period_ = 0;  ///< Of a counter that has been seen to wrap.
    std::optional<double> previous_;
    double place_ = 0;  ///< The worth of the previous time's last digit.
};

/// From a regular time column whose unit is stated.
[[nodiscard]] std::optional<double> rate_from_times(const Table& table,
                                                    const std::vector<Role>& roles);

}  // namespace neuromode
