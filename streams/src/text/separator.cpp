#include "text/separator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "neuromode/streams/strings.hpp"
#include "text/cells.hpp"

namespace neuromode {
namespace {

struct Split {
    std::size_t cells;
    std::size_t numbers;
};

Split try_split(std::string_view line, char separator) {
    Cells cells;
    split_cells(line, separator, cells);
    const auto numbers = std::ranges::count_if(cells, [](std::string_view cell) {
        return !cell.empty() && read_cell(cell).kind != Cell::Kind::text;
    });
    return {cells.size(), static_cast<std::size_t>(numbers)};
}

/// None for a line without numbers. Commas and spaces also occur inside cells, so they come last.
std::optional<char> vote(std::string_view line) {
    const auto has = [line](std::string_view part) {
        return line.find(part) != std::string_view::npos;
    };
    const Split by_comma = try_split(line, ',');
    for (const char separator : {';', '|', '\t'}) {
        const Split parts = try_split(line, separator);
        if (parts.cells > 1 && parts.numbers > 0 && !(separator == '\t' && has(",\t"))) {
            return separator;
        }
    }
    const Split by_blank = try_split(line, ' ');
    if (by_blank.cells > 1 && by_blank.numbers > 0 && !has(", ") && !has(",\t") && !has(" ,") &&
        2 * by_blank.numbers >= by_comma.numbers + (by_comma.numbers > 1 ? 1 : 0)) {
        return ' ';
    }
    if (by_comma.numbers == 0) {
        return std::nullopt;
    }
    return by_comma.cells > 1 ? ',' : '\0';
}

/// Lines like `12,5` are two whole numbers, or one with a decimal comma.
char two_columns_or_one(const std::string& file, const std::vector<Line>& lines,
                        const TextOptions& options) {
    const Line* example = nullptr;
    bool one_column = false;
    Cells cells;
    for (const Line& line : lines) {
        split_cells(line.text, ',', cells);
        const Cell whole = read_cell(trimmed(line.text));
        if (whole.kind == Cell::Kind::number && whole.mark == ',') {
            if (example == nullptr) {
                example = &line;
            }
            // Nobody writes whole numbers as -0 or 05.
            one_column =
                one_column || cells[0] == "-0" || (cells[1].size() > 1 && cells[1].front() == '0');
        } else if (cells.size() > 1 && (example != nullptr || cells.size() == 2 ||
                                        try_split(line.text, ',').numbers > 0)) {
            return ',';  // A header of two names, or a row that cannot be one number.
        }
    }
    if (example == nullptr || options.decimal == '.') {
        return ',';
    }
    if (one_column || options.decimal == ',') {
        return '\0';
    }
    refuse_line(file, *example,
                fmt::format("{} could be two columns or one with a decimal comma; say which with "
                            "--decimal point or --decimal comma",
                            excerpt(example->text)));
}

}  // namespace

char find_separator(const std::string& file, const std::vector<Line>& lines,
                    const TextOptions& options) {
    if (options.separator) {
        return *options.separator;
    }
    std::map<char, std::size_t> votes;
    char winner = '\0';
    for (const Line& line : lines) {
        if (line.text.size() == 5 && lower_case(line.text).starts_with("sep=")) {
            return line.text.back();  // Excel's hint.
        }
        if (const auto choice = vote(line.text); choice && ++votes[*choice] >= votes[winner]) {
            winner = *choice;
        }
    }
    const bool commas = winner == ',' || (winner == '\0' && votes[','] > 0);
    return commas ? two_columns_or_one(file, lines, options) : winner;
}

}  // namespace neuromode
