#include "text/cells.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr double nan = std::numeric_limits<double>::quiet_NaN();
constexpr std::string_view typographic_minus = "−";

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool is_missing(std::string_view text) {
    constexpr auto words =
        std::to_array<std::string_view>({"", "na", "n/a", "null", "none", "#n/a", "#div/0!",
                                         "#value!", "#ref!", "#num!", "#name?"});
    const bool too_narrow =
        text.size() >= 3 && text.find_first_not_of('#') == std::string_view::npos;
    return too_narrow || std::ranges::find(words, lower_case(text)) != words.end();
}

/// Past the quote that closes a cell that opens at `start`; two quotes in a row stand for one.
std::size_t skip_quoted(std::string_view line, std::size_t start) {
    std::size_t next = start;
    while (next < line.size() && line[next] == '"') {
        const std::size_t close = line.find('"', next + 1);
        if (close == std::string_view::npos) {
            return start;
        }
        next = close + 1;
    }
    return next;
}

}  // namespace

void split_cells(std::string_view line, char separator, Cells& cells) {
    cells.clear();
    const bool blanks = separator == ' ';
    if (blanks) {
        line = trimmed(line);
    }
    for (std::size_t start = 0; start <= line.size();) {
        while (start < line.size() && (line[start] == ' ' || (blanks && line[start] == '\t'))) {
            ++start;
        }
        std::size_t end = skip_quoted(line, start);
        while (end < line.size() && line[end] != separator && !(blanks && line[end] == '\t')) {
            ++end;
        }
        std::string_view cell = trimmed(line.substr(start, end - start));
        if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
            cell = trimmed(cell.substr(1, cell.size() - 2));
        }
        cells.push_back(cell);
        start = end + 1;
    }
}

bool is_comment(std::string_view line) {
    line = trimmed(line);
    if (line.starts_with('#')) {  // Unless it is a spreadsheet's error value.
        const std::size_t end = line.find_first_of(",;|\t ");
        const bool banner =
            line.starts_with("###") && (end == std::string_view::npos || line[end] == ' ');
        return banner || !is_missing(line.substr(0, end));
    }
    return line.starts_with('%') || line.starts_with("//");
}

bool is_blank_line(std::string_view line) {
    line = trimmed(line);
    return line.empty() || line.starts_with("```") || line == "\x1A";
}

bool all_empty(const Cells& cells) {
    return std::ranges::all_of(cells, &std::string_view::empty);
}

Cell read_cell(std::string_view text) {
    if (const auto value = to_number(text)) {
        const bool has_point = text.find('.') != std::string_view::npos;
        return {std::isnan(*value) ? Cell::Kind::missing : Cell::Kind::number, *value,
                has_point ? '.' : '\0'};
    }
    std::string plain(text);
    if (plain.starts_with(typographic_minus)) {
        plain.replace(0, typographic_minus.size(), "-");
    }
    char mark = plain.find('.') != std::string::npos ? '.' : '\0';
    if (const std::size_t comma = plain.find(',');
        comma != std::string::npos && is_digit(plain[comma + 1])) {
        plain[comma] = '.';
        mark = ',';
    }
    if (const auto value = to_number(plain)) {
        return {Cell::Kind::number, *value, mark};
    }
    return {is_missing(text) ? Cell::Kind::missing : Cell::Kind::text, nan, '\0'};
}

double last_place(std::string_view text) {
    const std::size_t exponent = std::min(text.find_first_of("eE"), text.size());
    const std::size_t mark = std::min(text.find_first_of(".,"), exponent - 1);
    const double power =
        exponent < text.size() ? to_number(text.substr(exponent + 1)).value_or(0) : 0;
    return std::pow(10, power - static_cast<double>(exponent - 1 - mark));
}

bool is_grouped(std::string_view text, char mark) {
    text.remove_prefix(text.starts_with('-') || text.starts_with('+') ? 1 : 0);
    const auto groups = split(text.substr(0, text.find(mark == ',' ? '.' : ',')), mark);
    const auto is_group = [](const std::string& group) {
        return group.size() == 3 && std::ranges::all_of(group, is_digit);
    };
    const std::string& lead = groups.front();
    return groups.size() > 1 && !lead.empty() && lead.size() <= 3 && lead.front() != '0' &&
           std::ranges::all_of(lead, is_digit) &&
           std::all_of(groups.begin() + 1, groups.end(), is_group);
}

NumberReader::NumberReader(std::optional<char> decimal, char separator)
    : decimal_(decimal), stated_(decimal.has_value()), usual_(separator == ';' ? ',' : '.') {}

void NumberReader::preview(std::string_view text) {
    if (const char mark = decimal_ ? '\0' : read_cell(text).mark;
        mark != '\0' && !is_grouped(text, mark)) {
        decimal_ = mark;
    }
}

double NumberReader::read(std::string_view text) {
    const Cell cell = read_cell(text);
    if (cell.kind != Cell::Kind::text && (cell.mark == '\0' || cell.mark == decimal_)) {
        return cell.value;
    }
    if (!decimal_ && cell.mark != '\0' && (cell.mark == usual_ || !is_grouped(text, cell.mark))) {
        decimal_ = cell.mark;
        return cell.value;
    }
    if (const char thousands = decimal_ == ',' ? '.' : ',';
        stated_ && is_grouped(text, thousands)) {
        std::string plain(text);
        std::erase(plain, thousands);
        if (const Cell ungrouped = read_cell(plain); ungrouped.kind == Cell::Kind::number) {
            return ungrouped.value;
        }
    }
    // Only a decimal mark that the numbers so far and this one all allow is advised.
    const bool point =
        decimal_ != ',' && (is_grouped(text, ',') || (!decimal_ && cell.mark == '.'));
    const bool comma =
        decimal_ != '.' && (is_grouped(text, '.') || (!decimal_ && cell.mark == ','));
    if (!stated_ && (point || comma)) {
        throw Error(fmt::format(
            "{} may have a thousands mark; say which mark is the decimal one with {}{}{}",
            excerpt(text), point ? "--decimal point" : "", point && comma ? " or " : "",
            comma ? "--decimal comma" : ""));
    }
    if (cell.kind == Cell::Kind::number) {
        throw Error(fmt::format("{} has another decimal mark than the file's '{}'", excerpt(text),
                                decimal_.value_or(usual_)));
    }
    throw Error(fmt::format("{} is not a number; write NaN for a missing value", excerpt(text)));
}

}  // namespace neuromode
