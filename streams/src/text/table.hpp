#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"
#include "text/cells.hpp"
#include "text/line_reader.hpp"

namespace neuromode {

struct Column {
    std::string name;  ///< Empty without a header.
    std::string unit;
    std::vector<double> values;  ///< In the first rows; NaN where there is no number.
    std::string text;            ///< A sample cell, if the column holds text rather than numbers.
    bool empty = true;           ///< Nothing at all stands in its first rows.
};

/// The shape of a text file, worked out from its first lines.
struct Table {
    char separator = ',';
    std::vector<Column> columns;
    std::uint64_t first_data_line = 0;
    std::optional<double> rate;  ///< From a line above the data, like `Sample Rate = 250 Hz`.
};

/// Finds the separator, the header and the first row of data in `head`, the file's first lines
/// that are not blank. Notes which lines it passes over. Throws Error where the file is ambiguous.
[[nodiscard]] Table find_table(const std::string& file, const std::vector<Line>& head,
                               const TextOptions& options, Reporter& reporter);

/// Gives the columns the names from an instrument's header. With `after_time`, a time and a date
/// may stand before them. Throws Error if the rows have more or fewer columns than that.
void name_columns(const std::string& file, Table& table, const std::vector<Channel>& channels,
                  bool after_time);

}  // namespace neuromode
