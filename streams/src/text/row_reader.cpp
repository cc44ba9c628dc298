#include "text/row_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// Counts without splitting, which for a signal that was saved as one row would take gigabytes.
void check_columns(const std::string& file, const Line& line) {
    if (line.text.size() < Description::max_channels) {
        return;
    }
    std::size_t separators = 0;
    for (const char separator : {',', ';', '|', '\t'}) {
        separators = std::max(separators,
                              static_cast<std::size_t>(std::ranges::count(line.text, separator)));
    }
    std::size_t words = 0;
    for (std::size_t i = 1; i < line.text.size(); ++i) {
        words += line.text[i - 1] == ' ' && line.text[i] != ' ' ? 1 : 0;
    }
    // Beside another separator, blanks may be part of the columns' names.
    const std::size_t most = std::max(separators, separators < 1000 ? words : words / 4);
    if (most >= Description::max_channels + (line.text.ends_with('\t') ? 1 : 0)) {
        refuse_line(file, line,
                    fmt::format("it has {} columns, over the limit of {}; a signal must be saved "
                                "as a column, not as a row",
                                most + 1, Description::max_channels));
    }
}

/// Whether a pipe that has paused has shown enough: one row of a single column, or else enough
/// rows to tell an index from a signal.
bool can_start(const std::vector<Line>& head) {
    std::size_t words = 0;
    std::size_t rows = 0;
    bool single = false;
    for (const Line& line : head) {
        const std::string_view text = trimmed(line.text);
        const std::string_view last = text.substr(text.find_last_of(",;|\t ") + 1);
        if (!is_comment(text)) {
            ++(read_cell(last).kind == Cell::Kind::number ? rows : words);
            single = last.size() == text.size();
        }
    }
    return rows + words >= 20 || (rows > 0 && single) || (rows >= 3 && words > 0);
}

std::vector<Line> read_head(LineReader& lines, const std::string& file, const EventLoop& loop) {
    constexpr std::size_t most_rows = 1000;
    constexpr std::size_t most_bytes = std::size_t{1} << 20U;
    constexpr std::size_t most_comment_bytes = std::size_t{16} << 20U;
    constexpr auto patience = std::chrono::milliseconds(300);
    const Clock::time_point deadline = Clock::now() + patience;
    std::vector<Line> head;
    std::size_t rows = 0;
    std::size_t bytes = 0;
    std::size_t comment_bytes = 0;
    while (rows < most_rows && (bytes < most_bytes || rows < 8)) {
        Line line;
        if ((!lines.ready(deadline - Clock::now()) && can_start(head)) || !lines.next(line)) {
            break;
        }
        const bool comment = is_comment(line.text);
        if (!comment) {
            check_columns(file, line);
        }
        (comment ? comment_bytes : bytes) += line.text.size() + (comment ? sizeof(Line) : 0);
        if (!is_blank_line(line.text) && (!comment || comment_bytes < most_comment_bytes)) {
            rows += comment ? 0 : 1;
            head.push_back(std::move(line));
        }
    }
    if (loop.stopping()) {
        throw Stopped();
    }
    return head;
}

}  // namespace

RowReader::RowReader(const std::string& path, const SourceOptions& options, Context context)
    : file_(path, context.loop),
      context_(context),
      lines_(file_, context.loop, std::size_t{64} << 20U,
             "; if it is binary with no header at all, give its layout, like --raw int16:384"),
      head_(read_head(lines_, file_.name(), context.loop)),
      export_(file_.name(), head_),
      table_(find_layout(options.text)),
      roles_(find_roles(table_, options.text.all_columns)),
      signals_(choose_signals(file_.name(), table_, roles_, options.channels, context.reporter)),
      clock_(RowClock::find(table_, roles_)),
      numbers_(options.text.decimal, table_.separator) {
    for (std::size_t i = 1; roles_.size() == 1 && empty_row_ == 0 && i < head_.size(); ++i) {
        if (const std::uint64_t next = head_[i - 1].number + 1;
            next > table_.first_data_line && next < head_[i].number) {
            empty_row_ = next;
        }
    }
    std::erase_if(head_, [&](const Line& line) {
        return line.number < table_.first_data_line || is_comment(line.text);
    });
    if (!clock_ &&
        std::ranges::count(roles_, Role::time) + std::ranges::count(roles_, Role::index) > 0) {
        context.reporter.note(file_.name() +
                              ": no column is a regular clock, so lost rows cannot be seen");
    }
    preview_head();
    for (std::size_t column = 0; column < roles_.size(); ++column) {
        if (roles_[column] == Role::trial) {
            trial_columns_.push_back(column);
        } else if (roles_[column] == Role::empty) {
            empty_columns_.push_back(column);
        }
    }
}

/// From the first lines as they are without what the instrument added.
Table RowReader::find_layout(TextOptions options) {
    std::vector<Line> plain;
    for (Line line : head_) {
        if (export_.clean(line) == Export::Content::row) {
            plain.push_back(std::move(line));
        }
    }
    if (!options.separator) {
        options.separator = export_.separator;
    }
    if (!export_.channels.empty()) {
        options.header = false;
    }
    Table table = find_table(file_.name(), plain, options, context_.reporter);
    if (!export_.channels.empty()) {
        const Line& first = *std::ranges::find_if_not(plain, is_comment, &Line::text);
        if (first.number < table.first_data_line) {
            refuse_line(file_.name(), first,
                        excerpt(first.text) + " is not a whole row of numbers");
        }
        name_columns(file_.name(), table, export_.channels, export_.is_labchart());
    }
    if (!export_.remark_name.empty()) {
        context_.reporter.note(fmt::format("{}: the column {} holds remarks, and is not read",
                                           file_.name(), excerpt(export_.remark_name)));
    }
    return table;
}

void RowReader::preview_head() {
    for (Line line : head_) {
        if (export_.clean(line) != Export::Content::row) {
            continue;
        }
        split_cells(line.text, table_.separator, cells_);
        if (!line.unterminated && head_.size() > 10) {
            shortest_ending_ =
                std::min(shortest_ending_.value_or(line.text.size()), cells_.back().size());
        }
        for (const std::size_t column : signals_.columns) {
            numbers_.preview(column < cells_.size() ? cells_[column] : "");
        }
    }
}

std::optional<double> RowReader::rate() const {
    if (export_.rate) {
        return export_.rate;
    }
    return table_.rate ? table_.rate : rate_from_times(table_, roles_);
}

bool RowReader::ready(Clock::duration patience) {
    return next_in_head_ < head_.size() || lines_.ready(patience);
}

void RowReader::warn(std::uint64_t line, const std::string& text) {
    context_.reporter.warn(fmt::format("{}, line {}: {}", file_.name(), line, text));
}

bool RowReader::next(TextRow& row, bool may_wait) {
    if (!next_line(may_wait)) {
        return false;
    }
    if (empty_row_ != 0 && !std::exchange(warned_of_empty_row_, true)) {
        warn(empty_row_,
             "this empty row and any others are skipped, so time closes up; write NaN where a "
             "sample is missing");
    }
    if (!check_width() || !read_values(row.values)) {
        return false;
    }
    row.line = line_.number;
    row.new_trial = starts_trial();
    if (clock_) {
        row.mark = clock_->mark(cells_);
        row.mark.content = std::hash<std::string>()(line_.text);
    }
    ++rows_;
    return true;
}

/// Fills `line_` and `cells_` from the next line that has a sample in it.
bool RowReader::next_line(bool may_wait) {
    for (;;) {
        if (next_in_head_ < head_.size()) {
            line_ = std::move(head_[next_in_head_++]);
        } else if (!(may_wait || lines_.ready()) || !lines_.next(line_)) {
            return false;
        }
        if (is_blank_line(line_.text) && roles_.size() == 1 && empty_row_ == 0) {
            empty_row_ = line_.number;  // In a single column it may be an empty cell.
        }
        if (is_blank_line(line_.text) || is_comment(line_.text)) {
            continue;
        }
        check_columns(file_.name(), line_);
        const Export::Content content = export_.clean(line_);
        new_block_ = new_block_ || content == Export::Content::new_block;
        if (content == Export::Content::remark && !std::exchange(told_of_remarks_, true)) {
            context_.reporter.note(fmt::format(
                "{}: line {} and others like it hold events, not samples, and are passed over",
                file_.name(), line_.number));
        }
        if (content != Export::Content::row) {
            continue;
        }
        split_cells(line_.text, table_.separator, cells_);
        // In a single column, "" is how a missing value is written.
        if (cells_.size() == 1 || !all_empty(cells_)) {
            return true;
        }
        if (empty_row_ == 0) {
            empty_row_ = line_.number;
        }
    }
}

/// False for a last row that is cut short.
bool RowReader::check_width() {
    std::size_t width = roles_.size();
    while (roles_[width - 1] == Role::empty) {
        --width;
    }
    const std::size_t count = cells_.size();
    const std::string mismatch =
        count == width ? "" : fmt::format("{} cells where the table has {}", count, width);
    if (count < width) {
        const Line cut{line_.number};
        if (next_line(true)) {
            refuse_line(file_.name(), cut, mismatch);
        }
        warn(cut.number, fmt::format("the last row is cut short ({}) and is left out", mismatch));
        return false;
    }
    if (!std::all_of(cells_.begin() + static_cast<std::ptrdiff_t>(width), cells_.end(),
                     [](std::string_view cell) { return cell.empty(); })) {
        refuse_line(file_.name(), line_, mismatch);
    }
    for (const std::size_t column : empty_columns_) {
        if (column < width && !cells_[column].empty()) {
            refuse_line(file_.name(), line_,
                        fmt::format("column {} has no name and was empty "
                                    "until here; name it in a header",
                                    column + 1));
        }
    }
    return true;
}

/// False for a last row whose last number is cut short.
bool RowReader::read_values(std::vector<double>& values) {
    values.clear();
    for (const std::size_t column : signals_.columns) {
        try {
            values.push_back(numbers_.read(cells_[column]));
        } catch (const Error& error) {
            if (line_.unterminated && column + 1 == cells_.size() && rows_ > 0) {
                warn(line_.number, fmt::format("the last row is cut short at {} and is left out",
                                               excerpt(cells_.back())));
                return false;
            }
            const bool is_word =
                cells_[column].find_first_not_of("+-.,0123456789") != std::string_view::npos;
            const bool can_leave_out =
                is_word && std::ranges::any_of(signals_.columns, [&](std::size_t other) {
                    return read_cell(cells_[other]).kind != Cell::Kind::text && other != column;
                });
            refuse_line(
                file_.name(), line_,
                fmt::format("in column {}, {}{}", column + 1, error.what(),
                            can_leave_out ? "; or leave the column out with --channels" : ""));
        }
    }
    if (line_.unterminated && cells_.back().size() < shortest_ending_) {
        warn(line_.number,
             fmt::format("the file ends at {}, which may be a number cut short; it is kept",
                         excerpt(cells_.back())));
    }
    return true;
}

bool RowReader::starts_trial() {
    std::string trial;
    for (const std::size_t column : trial_columns_) {
        trial.append(cells_[column]).push_back('\n');
    }
    const bool changed = std::exchange(new_block_, false) || trial != trial_;
    trial_ = std::move(trial);
    return changed && rows_ > 0;
}

}  // namespace neuromode
