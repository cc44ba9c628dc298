// CSV, TSV and the like, from a file or a pipe. The first lines decide how the rest is read.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "text/signals.hpp"

namespace neuromode {
namespace {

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

std::vector<Line> read_head(LineReader& lines, const EventLoop& loop) {
    constexpr std::size_t most_rows = 1000;
    constexpr std::size_t most_bytes = std::size_t{1} << 20U;
    constexpr std::size_t most_comment_bytes = std::size_t{16} << 20U;
    constexpr auto patience = std::chrono::milliseconds(300);
    const Clock::time_point deadline = Clock::now() + patience;
    std::vector<Line> head;
    std::size_t rows = 0;
    std::size_t bytes = 0;
    std::size_t comment_bytes = 0;
    for (Line line; rows < most_rows && (bytes < most_bytes || rows < 8);) {
        if ((!lines.ready(deadline - Clock::now()) && can_start(head)) || !lines.next(line)) {
            break;
        }
        const bool comment = is_comment(line.text);
        (comment ? comment_bytes : bytes) += line.text.size() + (comment ? sizeof(Line) : 0);
        if (!is_blank_line(line.text) && (!comment || comment_bytes < most_comment_bytes)) {
            rows += comment ? 0 : 1;
            head.push_back(line);
        }
    }
    if (loop.stopping()) {
        throw Stopped();
    }
    return head;
}

class TextSource final : public Source {
public:
    TextSource(const std::string& path, const SourceOptions& options, Context context)
        : file_(path, context.loop),
          context_(context),
          lines_(file_, context.loop, std::size_t{64} << 20U,
                 "; if it is binary with no header at all, give its layout, like --raw int16:384"),
          head_(read_head(lines_, context.loop)),
          table_(find_table(file_.name(), head_, options.text, context.reporter)),
          roles_(find_roles(table_, options.text.all_columns)),
          signals_(
              choose_signals(file_.name(), table_, roles_, options.channels, context.reporter)),
          clock_(RowClock::find(table_, roles_)),
          numbers_(options.text.decimal, table_.separator),
          exact_(options.exact) {
        description_.channels = signals_.channels;
        description_.rate = table_.rate ? table_.rate : rate_from_times(table_, roles_);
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
        for (const Line& line : head_) {
            split_cells(line.text, table_.separator, cells_);
            if (!line.unterminated && head_.size() > 10) {
                shortest_ending_ =
                    std::min(shortest_ending_.value_or(line.text.size()), cells_.back().size());
            }
            for (const std::size_t column : signals_.columns) {
                numbers_.preview(column < cells_.size() ? cells_[column] : "");
            }
        }
        for (std::size_t column = 0; column < roles_.size(); ++column) {
            if (roles_[column] == Role::trial || roles_[column] == Role::empty) {
                (roles_[column] == Role::trial ? trial_columns_ : empty_columns_).push_back(column);
            }
        }
    }

    bool read(Block& block, std::size_t limit) override {
        block.resize(0, signals_.columns.size());
        block.exact.clear();
        // A row that follows a gap or a break waits in `row_` to start the next block.
        while (block.samples() < limit && (has_row_ || next_row(block.samples() == 0))) {
            if (block.samples() == 0) {
                block.first_sample = next_sample_;
                block.break_before = broken_;
            } else if (broken_ || next_sample_ != block.end_sample()) {
                break;
            }
            block.values.insert(block.values.end(), row_.begin(), row_.end());
            if (exact_) {
                block.exact.insert(block.exact.end(), row_.begin(), row_.end());
            }
            ++next_sample_;
            has_row_ = false;
        }
        if (block.samples() == 0 && !failure_.empty()) {
            throw Error(failure_);
        }
        return block.samples() > 0;
    }

    [[nodiscard]] std::optional<double> progress() const override {
        const auto size = file_.size();
        return size ? std::optional(static_cast<double>(file_.position()) /
                                    static_cast<double>(*size))
                    : std::nullopt;
    }

    [[nodiscard]] bool ready() override {
        return has_row_ || next_in_head_ < head_.size() || lines_.ready();
    }
    [[nodiscard]] bool counts_by_reading() const override { return true; }

private:
    void warn(std::uint64_t line, const std::string& text) {
        context_.reporter.warn(fmt::format("{}, line {}: {}", file_.name(), line, text));
    }

    /// Fills `line_` and `cells_` from the next line that has anything in it.
    bool next_line(bool may_wait) {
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
            split_cells(line_.text, table_.separator, cells_);
            // In a single column, "" is how a missing value is written.
            if (cells_.size() == 1 || !all_empty(cells_)) {
                return true;
            }
            empty_row_ = empty_row_ == 0 ? line_.number : empty_row_;
        }
    }

    /// A failure is kept until the good rows before it have been handed over.
    bool next_row(bool may_wait) {
        try {
            has_row_ = failure_.empty() && next_line(may_wait) && parse_row();
        } catch (const Error& error) {
            failure_ = error.what();
        }
        return has_row_;
    }

    bool parse_row() {
        if (empty_row_ != 0 && !std::exchange(warned_of_empty_row_, true)) {
            warn(empty_row_,
                 "this empty row and any others are skipped, so time closes up; write NaN where a "
                 "sample is missing");
        }
        if (!check_width()) {
            return false;
        }
        row_.clear();
        for (const std::size_t column : signals_.columns) {
            try {
                row_.push_back(numbers_.read(cells_[column]));
            } catch (const Error& error) {
                if (line_.unterminated && column + 1 == cells_.size() && next_sample_ > 0) {
                    warn(line_.number,
                         fmt::format("the last row is cut short at {} and is left out",
                                     excerpt(cells_.back())));
                    return false;
                }
                refuse_line(file_.name(), line_,
                            fmt::format("in column {}, {}", column + 1, error.what()));
            }
        }
        if (line_.unterminated && cells_.back().size() < shortest_ending_) {
            warn(line_.number,
                 fmt::format("the file ends at {}, which may be a number cut short; it is kept",
                             excerpt(cells_.back())));
        }
        place_row();
        return true;
    }

    /// False for a last row that is cut short.
    bool check_width() {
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
            warn(cut.number,
                 fmt::format("the last row is cut short ({}) and is left out", mismatch));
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

    /// Decides whether the row continues the one before it.
    void place_row() {
        std::string trial;
        for (const std::size_t column : trial_columns_) {
            trial.append(cells_[column]).push_back('\n');
        }
        broken_ = next_sample_ > 0 && trial != trial_;
        trial_ = std::move(trial);
        if (!clock_) {
            return;
        }
        const auto missing = clock_->advance(cells_[clock_->column()]);
        if (broken_ || missing == 0) {
            return;
        }
        if (!std::exchange(warned_of_jump_, true)) {
            warn(line_.number,
                 fmt::format("column {} {}; every such jump is a break", clock_->column() + 1,
                             missing ? fmt::format("skips {} samples", *missing) : "starts again"));
        }
        next_sample_ += missing.value_or(0);
        broken_ = !missing;
    }

    InputFile file_;
    Context context_;
    LineReader lines_;
    std::vector<Line> head_;
    Table table_;
    std::vector<Role> roles_;
    Signals signals_;
    std::optional<RowClock> clock_;
    NumberReader numbers_;
    bool exact_;
    std::vector<std::size_t> trial_columns_;
    std::vector<std::size_t> empty_columns_;

    std::optional<std::size_t> shortest_ending_;  ///< The last cell's length in the first rows.

    std::size_t next_in_head_ = 0;
    Line line_;
    Cells cells_;
    std::vector<double> row_;
    bool has_row_ = false;
    bool broken_ = false;
    std::string trial_;
    std::uint64_t next_sample_ = 0;
    std::string failure_;
    std::uint64_t empty_row_ = 0;
    bool warned_of_empty_row_ = false;
    bool warned_of_jump_ = false;
};

}  // namespace

std::unique_ptr<Source> open_text_source(const std::string& address, const SourceOptions& options,
                                         Context context) {
    return std::make_unique<TextSource>(address, options, context);
}

}  // namespace neuromode
