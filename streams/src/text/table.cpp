#include "text/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <span>

#include "neuromode/streams/strings.hpp"
#include "text/labels.hpp"
#include "text/separator.hpp"

namespace neuromode {
namespace {

struct Row {
    Row(const Line& source, std::string_view text, char separator) : line(&source) {
        split_cells(text, separator, cells);
        for (const std::string_view cell : cells) {
            read.push_back(read_cell(cell));
            if (!cell.empty()) {
                used = read.size();
            }
            values += !cell.empty() && read.back().kind != Cell::Kind::text ? 1 : 0;
        }
    }

    [[nodiscard]] bool is(std::size_t column, Cell::Kind kind) const {
        return column < read.size() && read[column].kind == kind;
    }

    const Line* line;
    Cells cells;
    std::vector<Cell> read;
    std::size_t used = 0;    ///< Cells up to the last that is not empty.
    std::size_t values = 0;  ///< Numbers, and words for a missing one.
};

/// Whether the cells from `first` on are 0, 1, 2… or 1, 2, 3…, as pandas names columns.
bool counts_columns(const Row& row, std::size_t first) {
    const std::size_t base = first < row.used && row.cells[first] == "1" ? 1 : 0;
    for (std::size_t i = first; i < row.used; ++i) {
        if (row.cells[i] != std::to_string(i - first + base)) {
            return false;
        }
    }
    return first < row.used;
}

bool is_units_row(const Row& row) {
    return std::ranges::all_of(row.cells,
                               [](std::string_view cell) { return cell.empty() || as_unit(cell); });
}

/// Text, as a date is, or numbers that rise and hardly ever fall.
bool may_be_time(const Column& column) {
    std::size_t rises = 0;
    std::size_t falls = 0;
    for (std::size_t row = 1; row < column.values.size(); ++row) {
        rises += column.values[row] > column.values[row - 1] ? 1 : 0;
        falls += column.values[row] < column.values[row - 1] ? 1 : 0;
    }
    return !column.text.empty() || rises > 4 * falls || column.values.size() == 1;
}

/// A line above the data that is neither a plain header nor a plain title.
struct UnclearLine {
    Line line;
    std::string cause;
    bool header;  ///< The value of `--header` that might settle it.
};

class TableFinder {
public:
    TableFinder(const std::string& file, const std::vector<Line>& head, const TextOptions& options)
        : file_(file), head_(head), options_(options) {
        std::ranges::copy_if(head, std::back_inserter(lines_),
                             [](const Line& line) { return !is_comment(line.text); });
        table_.separator = find_separator(file, lines_, options);
        for (const Line& line : lines_) {
            if (Row row(line, line.text, table_.separator); row.used > 0) {
                rows_.push_back(std::move(row));
            }
        }
    }

    /// Throws UnclearLine or Error.
    Table find() {
        find_numeric_columns();
        const auto first =
            std::ranges::find_if(rows_, [&](const Row& row) { return is_data(row); });
        if (first == rows_.end()) {
            throw Error(fmt::format("{}: no row of numbers in its first {} lines", file_,
                                    head_.back().number));
        }
        above_ = data_ = static_cast<std::size_t>(first - rows_.begin());
        table_.columns.resize(numeric_.size());
        find_header();
        if (data_ == rows_.size()) {
            throw Error(fmt::format("{}: no row of numbers below its header", file_));
        }
        table_.first_data_line = rows_[data_].line->number;
        collect_values();
        for (const Line& line : head_) {
            if (line.number < table_.first_data_line && !table_.rate) {
                table_.rate = rate_in(line.text, table_.separator);
            }
        }
        return table_;
    }

    void note_titles(Reporter& reporter) const {
        if (above_ > 0) {
            reporter.note(fmt::format("{}: passed over {} line{} above the table, from {}", file_,
                                      above_, above_ == 1 ? "" : "s",
                                      excerpt(rows_[0].line->text)));
        }
    }

    /// Whether the table is found, and the rows below its header, but for the last, all fit it.
    [[nodiscard]] bool succeeds() try {
        find();
        return std::all_of(
            rows_.begin() + static_cast<std::ptrdiff_t>(data_), rows_.end() - 1,
            [&](const Row& row) { return is_data(row) && row.used <= numeric_.size(); });
    } catch (const UnclearLine&) {
        return false;
    } catch (const Error&) {
        return false;
    }

private:
    /// The table is as wide as most rows with numbers are. A column is numeric unless text
    /// dominates it, so that a few wrong cells are reported instead of hiding their column.
    void find_numeric_columns() {
        std::map<std::size_t, std::size_t> widths;
        std::size_t width = 0;
        for (const Row& row : rows_) {
            const std::size_t size = row.cells.size();
            if (row.values > 0 &&
                std::pair(++widths[size], size) > std::pair(widths[width], width)) {
                width = size;
            }
        }
        if (width > Description::max_channels) {
            throw Error(fmt::format("{}: {} columns, over the limit of {}", file_, width,
                                    Description::max_channels));
        }
        for (std::size_t column = 0; column < width; ++column) {
            std::size_t numbers = 0;
            std::size_t texts = 0;
            for (const Row& row : rows_) {
                if (row.values > 0 && row.cells.size() == width) {
                    numbers += row.is(column, Cell::Kind::number) ? 1 : 0;
                    texts += row.is(column, Cell::Kind::text) ? 1 : 0;
                }
            }
            numeric_.push_back(4 * numbers >= texts);
        }
    }

    [[nodiscard]] bool is_data(const Row& row) const {
        for (std::size_t column = 0; column < numeric_.size(); ++column) {
            if (numeric_[column] && row.is(column, Cell::Kind::text)) {
                return false;
            }
        }
        return row.values > 0 && row.cells.size() >= numeric_.size();
    }

    [[nodiscard]] bool spans_table(const Row& row) const {
        return row.used <= numeric_.size() && row.cells.size() >= rows_[data_].used;
    }

    void take_names(const Row& row, std::size_t shift = 0) {
        for (std::size_t i = 0; i < row.used && i + shift < table_.columns.size(); ++i) {
            table_.columns[i + shift].name = header_text(row.cells[i]);
            table_.columns[i + shift].unit = unit_in_name(table_.columns[i + shift].name);
        }
    }

    void find_header() {
        if (options_.header == false) {
            return;
        }
        if (data_ > 0 && take_header_above()) {
            return;
        }
        if (first_row_is_header()) {
            take_names(rows_[data_++]);
            return;
        }
        // numpy.savetxt writes the header as the last comment.
        const auto after = std::ranges::find(head_, rows_[data_].line->number, &Line::number);
        if (after != head_.begin() && is_comment(std::prev(after)->text)) {
            const std::string_view text = std::prev(after)->text;
            const Row row(*after,
                          text.substr(std::min(text.find_first_not_of("#%/ "), text.size())),
                          table_.separator);
            if (row.values == 0 && row.used == numeric_.size() &&
                (row.used > 1 || row.cells[0].find(' ') == std::string_view::npos)) {
                take_names(row);
            }
        }
    }

    [[noreturn]] void refuse_mixed(const Row& row) const {
        std::string cause =
            fmt::format("{} cells where the table has {}", row.cells.size(), numeric_.size());
        for (std::size_t column = numeric_.size(); column-- > 0;) {
            if (numeric_[column] && row.is(column, Cell::Kind::text)) {
                cause = fmt::format("in column {}, {} is not a number", column + 1,
                                    excerpt(row.cells[column]));
            }
        }
        throw UnclearLine{*row.line, cause, true};
    }

    bool take_header_above() {
        const Row& row = rows_[data_ - 1];
        const bool names_higher =
            std::ranges::any_of(std::span(rows_).first(data_ - 1), [&](const Row& higher) {
                return higher.values == 0 && higher.used == numeric_.size();
            });
        if (row.values > 0) {
            if (spans_table(row) &&
                (options_.header == true || (!names_higher && counts_columns(row, 1)))) {
                take_names(rows_[--above_]);
                return true;
            }
            if (spans_table(row) || names_higher) {
                refuse_mixed(row);
            }
            return false;
        }
        if (spans_table(row)) {
            const bool units = data_ > 1 && is_units_row(row) && spans_table(rows_[data_ - 2]);
            above_ -= units ? 2 : 1;
            take_names(rows_[above_]);
            for (std::size_t i = 0; units && i < row.used; ++i) {
                table_.columns[i].unit = as_unit(row.cells[i]).value_or("");
            }
            return true;
        }
        // R gives no name to the column of row numbers.
        if (row.used + 1 == numeric_.size() && rows_[data_].line->text.starts_with("\"1\"")) {
            take_names(rows_[--above_], 1);
            return true;
        }
        if (row.used > 1 && table_.separator != ' ') {
            throw UnclearLine{*row.line,
                              fmt::format("the header has {} names but the rows have {} cells",
                                          row.used, numeric_.size()),
                              false};
        }
        return false;
    }

    [[nodiscard]] bool first_row_is_header() const {
        const Row& row = rows_[data_];
        if (options_.header == true || (row.cells[0].empty() && counts_columns(row, 1))) {
            return true;
        }
        const bool fractions_follow =
            data_ + 1 < rows_.size() &&
            std::ranges::all_of(rows_[data_ + 1].read,
                                [](const Cell& cell) { return cell.mark != '\0'; });
        if (row.used > 1 && counts_columns(row, 0) && fractions_follow) {
            refuse_line(file_, *row.line,
                        fmt::format("{} could be column names or a sample; say which with "
                                    "--header yes or --header no",
                                    excerpt(row.line->text)));
        }
        return false;
    }

    void collect_values() {
        for (const Row& row : std::span(rows_).subspan(data_)) {
            for (std::size_t i = 0; i < numeric_.size() && row.cells.size() >= numeric_.size();
                 ++i) {
                Column& column = table_.columns[i];
                column.values.push_back(row.read[i].value);
                column.empty = column.empty && row.cells[i].empty();
                if (!numeric_[i] && column.text.empty() && row.is(i, Cell::Kind::text)) {
                    column.text = row.cells[i];
                }
            }
        }
    }

    const std::string& file_;
    const std::vector<Line>& head_;
    const TextOptions& options_;
    std::vector<Line> lines_;  ///< Those of the head that are not comments.
    std::vector<Row> rows_;
    std::vector<bool> numeric_;
    std::size_t data_ = 0;   ///< The first row of data.
    std::size_t above_ = 0;  ///< Rows before the header, or before the data if there is none.
    Table table_;
};

}  // namespace

Table find_table(const std::string& file, const std::vector<Line>& head, const TextOptions& options,
                 Reporter& reporter) {
    if (head.empty()) {
        throw Error(file + ": the file is empty");
    }
    try {
        TableFinder finder(file, head, options);
        Table table = finder.find();
        finder.note_titles(reporter);
        return table;
    } catch (const UnclearLine& unclear) {
        // An option is advised only after it has been seen to work.
        std::string advice;
        for (const bool header : {unclear.header, !unclear.header}) {
            TextOptions changed = options;
            changed.header = header;
            if (advice.empty() && TableFinder(file, head, changed).succeeds()) {
                advice = header ? "; if this line is the header, add --header yes"
                                : "; if it is a title, add --header no";
            }
        }
        refuse_line(file, unclear.line, unclear.cause + advice);
    }
}

void name_columns(const std::string& file, Table& table, const std::vector<Channel>& channels,
                  bool after_time) {
    std::vector<Column>& columns = table.columns;
    std::size_t first = 0;
    while (after_time && first < 2 && first + channels.size() < columns.size() &&
           may_be_time(columns[first])) {
        ++first;
    }
    std::size_t width = columns.size();
    while (width > first + channels.size() && columns[width - 1].empty) {
        --width;
    }
    if (width != first + channels.size()) {
        throw Error(fmt::format("{}: its header names {} channels, but its rows have {} cells",
                                file, channels.size(), width));
    }
    for (std::size_t i = 0; i < width; ++i) {
        columns[i].name = i < first ? "Time" : channels[i - first].name;
        columns[i].unit = i < first ? "" : channels[i - first].unit;
    }
}

}  // namespace neuromode
