#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace neuromode {

using Cells = std::vector<std::string_view>;

/// Cuts a line into cells without their blanks and outer quotes. A separator of ' ' stands for any
/// run of blanks, and '\0' for a single column.
void split_cells(std::string_view line, char separator, Cells& cells);

[[nodiscard]] bool is_comment(std::string_view line);
/// Nothing but blanks, or the fence around a block of code.
[[nodiscard]] bool is_blank_line(std::string_view line);
[[nodiscard]] bool all_empty(const Cells& cells);

/// What a cell holds, before it is known which decimal mark the file uses.
struct Cell {
    enum class Kind { number, missing, text };
    Kind kind;
    double value;  ///< NaN unless a number.
    char mark;     ///< The '.' or ',' that was taken as the decimal mark, or '\0'.
};

[[nodiscard]] Cell read_cell(std::string_view text);

/// The worth of a number's last digit: 0.01 for 1.25.
[[nodiscard]] double last_place(std::string_view text);

/// Whether the text is a number with `mark` between groups of three digits, like 1,234.5.
[[nodiscard]] bool is_grouped(std::string_view text, char mark);

/// Reads the numbers of one file, which must all have the same decimal mark. These throw Error
/// with a cause but no place.
class NumberReader {
public:
    /// Thousands marks are accepted only when `decimal` is given, since only then are they certain.
    NumberReader(std::optional<char> decimal, char separator);

    /// Looks ahead at a cell. Seeing many first can settle a mark that one alone leaves open.
    void preview(std::string_view text);
    /// NaN for a missing value.
    [[nodiscard]] double read(std::string_view text);

private:
    std::optional<char> decimal_;
    bool stated_;
    char usual_;  ///< The mark that goes with the separator.
};

}  // namespace neuromode
