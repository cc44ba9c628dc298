// CSV, TSV and the like, from a file or a pipe: numbers the rows and gathers them into blocks.

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <exception>
#include <utility>

#include "kinds.hpp"
#include "text/row_reader.hpp"

namespace neuromode {
namespace {

/// How long a pipe is given for the rows that show whether a jump in its clock is real.
constexpr auto patience_after_jump = std::chrono::milliseconds(50);

Ruler ruler_for(const RowReader& reader) {
    constexpr std::uint64_t most_values_ahead = std::uint64_t{1} << 22U;
    Ruler ruler = reader.clock() ? reader.clock()->ruler : Ruler();
    ruler.reach =
        std::clamp<std::uint64_t>(most_values_ahead / reader.channels().size(), 4, ruler.reach);
    return ruler;
}

class TextSource final : public Source {
public:
    TextSource(const std::string& path, const SourceOptions& options, Context context)
        : reader_(path, options, context),
          reporter_(context.reporter),
          numbering_(ruler_for(reader_)),
          exact_(options.exact) {
        description_.channels = reader_.channels();
        description_.rate = reader_.rate();
    }

    bool read(Block& block, std::size_t limit) override {
        block.resize(0, description_.channels.size());
        block.exact.clear();
        // A row that follows a gap or a break stays placed, to start the next block.
        while (block.samples() < limit && (placed_ || place_next(block.samples() == 0))) {
            if (block.samples() == 0) {
                block.first_sample = next_sample_;
                block.break_before = broken_;
            } else if (broken_ || next_sample_ != block.end_sample()) {
                break;
            }
            const std::vector<double>& values = ahead_.front().values;
            block.values.insert(block.values.end(), values.begin(), values.end());
            if (exact_) {
                block.exact.insert(block.exact.end(), values.begin(), values.end());
            }
            ++next_sample_;
            pop_row();
        }
        if (block.samples() == 0 && failure_) {
            std::rethrow_exception(failure_);
        }
        return block.samples() > 0;
    }

    [[nodiscard]] std::optional<double> progress() const override {
        const auto size = reader_.file().size();
        return size ? std::optional(static_cast<double>(reader_.file().position()) /
                                    static_cast<double>(*size))
                    : std::nullopt;
    }

    [[nodiscard]] bool ready() override { return !ahead_.empty() || failure_ || reader_.ready(); }
    [[nodiscard]] bool counts_by_reading() const override { return true; }
    [[nodiscard]] SourceCounters counters() const override { return counters_; }

private:
    /// A failure is kept until the good rows before it have been handed over.
    bool fetch_row(bool may_wait, Clock::duration patience = {}) {
        try {
            if (failure_ || !(may_wait || reader_.ready(patience)) ||
                !reader_.next(spare_, may_wait)) {
                return false;
            }
        } catch (const Error&) {
            failure_ = std::current_exception();
            return false;
        }
        ahead_.push_back(std::move(spare_));
        return true;
    }

    void pop_row() {
        spare_ = std::move(ahead_.front());
        ahead_.pop_front();
        ++row_;
        placed_ = false;
    }

    /// The clock of one trial says nothing about another's, so there is none past a trial's end.
    std::optional<Mark> mark_of(std::uint64_t row) {
        while (row - row_ >= ahead_.size()) {
            deadline_ = deadline_.value_or(Clock::now() + patience_after_jump);
            if (!fetch_row(false, *deadline_ - Clock::now())) {
                return std::nullopt;
            }
        }
        const TextRow& found = ahead_[row - row_];
        return found.new_trial && row > row_ ? std::nullopt : std::optional(found.mark);
    }

    /// Decides whether the next row continues the one before it.
    bool place_next(bool may_wait) {
        while (!ahead_.empty() || fetch_row(may_wait)) {
            broken_ = ahead_.front().new_trial;
            const Placement placement = reader_.clock() ? follow_clock() : Placement();
            if (placement.repeat) {
                pop_row();
                continue;
            }
            next_sample_ += placement.missing;
            broken_ = broken_ || placement.restart;
            placed_ = true;
            return true;
        }
        return false;
    }

    Placement follow_clock() {
        if (broken_) {
            numbering_.begin_anew();
        }
        deadline_.reset();
        const Placement placement = numbering_.place(row_, marks_);
        const std::uint64_t line = ahead_.front().line;
        const std::size_t column = reader_.clock()->column + 1;
        if (placement.fault && ++counters_.misnumbered <= 3) {
            reporter_.warn(fmt::format("{}, column {}: {}", reader_.file().name(), column,
                                       fault_text(placement, "line", line)));
        }
        if ((placement.missing > 0 || placement.restart) && !std::exchange(warned_of_jump_, true)) {
            reader_.warn(line,
                         fmt::format("column {} {}; every such jump is a break", column,
                                     placement.restart
                                         ? "starts again, or the time beside it jumps"
                                         : fmt::format("skips {} samples", placement.missing)));
        }
        if (numbering_.period() > 0 && !std::exchange(told_of_wrap_, true)) {
            reporter_.note(
                fmt::format("{}: column {} is taken for a counter that wraps at {}; to make each "
                            "new start a break, add a column named trial",
                            reader_.file().name(), column, numbering_.period()));
        }
        return placement;
    }

    RowReader reader_;
    Reporter& reporter_;
    Numbering numbering_;
    bool exact_;
    Marks marks_ = [this](std::uint64_t row) { return mark_of(row); };
    std::deque<TextRow> ahead_;  ///< From `row_` on.
    TextRow spare_;              ///< Its memory serves the next row.
    std::uint64_t row_ = 0;
    bool placed_ = false;  ///< `next_sample_` and `broken_` are those of `row_`.
    std::uint64_t next_sample_ = 0;
    bool broken_ = false;
    std::optional<Clock::time_point> deadline_;
    std::exception_ptr failure_;
    SourceCounters counters_;
    bool warned_of_jump_ = false;
    bool told_of_wrap_ = false;
};

}  // namespace

std::unique_ptr<Source> open_text_source(const std::string& address, const SourceOptions& options,
                                         Context context) {
    return std::make_unique<TextSource>(address, options, context);
}

}  // namespace neuromode
