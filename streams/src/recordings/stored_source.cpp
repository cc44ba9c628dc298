// Streams the rows of one Stored: picks and scales its columns, and numbers its samples.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <utility>

#include "neuromode/streams/strings.hpp"
#include "recordings/stored.hpp"

namespace neuromode {
namespace {

constexpr std::size_t most_values = std::size_t{1} << 17U;
constexpr std::uint64_t largest_number = std::uint64_t{1} << 60U;

class StoredSource final : public Source {
public:
    StoredSource(std::string path, Stored stored, const SourceOptions& options, Reporter& reporter)
        : path_(std::move(path)),
          stored_(std::move(stored)),
          exact_(options.exact),
          reporter_(reporter),
          numbering_(stored_.ruler) {
        choose_columns(options.text.all_columns);
        if (stored_.rate && *stored_.rate > 0 && std::isfinite(*stored_.rate)) {
            description_.rate = stored_.rate;
        }
        description_.samples = stored_.rows;
        description_.never_waits = true;
        description_.time_shift = std::isfinite(stored_.time_shift) ? stored_.time_shift : 0;
        description_.start_time = stored_.start_time;
        description_.from_layers = stored_.from_layers;
        description_.trial_samples = stored_.trial_samples;
        description_.first_sample =
            stored_.first_sample <= largest_number ? stored_.first_sample : 0;
        if (stored_.rows > 0) {
            placement_ = place(0);
        }
        if (stored_.marks_are_numbers && stored_.rows > 0) {
            describe_numbers();
        }
        next_sample_ = description_.first_sample;
    }

    void name_streams(std::string own, std::vector<std::string> all) {
        description_.stream = std::move(own);
        description_.streams = std::move(all);
    }

    bool read(Block& block, std::size_t limit) override {
        try {
            while (row_ < stored_.rows) {
                if (read_rows(block, limit)) {
                    return true;
                }
            }
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& damage) {
            if (row_ == 0) {
                throw;
            }
            reporter_.warn(fmt::format("{}; only the first {} samples of {} are read",
                                       damage.what(), row_, stored_.rows));
            row_ = stored_.rows;
        }
        tell_of_outside_events();
        return false;
    }

    [[nodiscard]] std::optional<EventCounts> count_events() const override {
        if (!word_columns_.empty()) {
            return std::nullopt;
        }
        EventCounts counts;
        // Where gaps show only on reading, so does the end.
        const std::uint64_t end =
            stored_.mark && !stored_.marks_are_numbers
                ? no_sample
                : description_.first_sample + stored_.rows + description_.missing + 1;
        std::vector<EventFeed> feeds = stored_.events;
        drain(feeds, end, [&](const Event& event) {
            if (is_inside(event)) {
                counts.add(event);
            }
        });
        return counts;
    }

    [[nodiscard]] SourceCounters counters() const override { return counters_; }

private:
    /// Takes the events up to `end`. It goes in steps, so that few are in memory at a time.
    void drain(std::vector<EventFeed>& feeds, std::uint64_t end, const auto& take) const {
        std::vector<Event> events;
        for (std::uint64_t reached = next_sample_, step = 65536; !feeds.empty() && reached < end;
             events.clear()) {
            reached = std::min(end, reached + step);
            pull(feeds, reached, events);
            std::ranges::for_each(events, take);
            step = events.size() < 65536 ? std::min(2 * step, largest_number) : step;
        }
    }

    /// Damage among the events does not end the samples.
    void pull(std::vector<EventFeed>& feeds, std::uint64_t end, std::vector<Event>& events) const {
        std::erase_if(feeds, [&](EventFeed& feed) {
            try {
                feed(end, events);
                return false;
            } catch (const ReadFailure&) {
                throw;
            } catch (const Error& damage) {
                reporter_.warn(std::string(damage.what()) +
                               "; the events from there on are not read");
                return true;
            }
        });
    }

    [[nodiscard]] bool is_inside(const Event& event) const {
        return event.known_at() >= description_.first_sample && event.sample != no_sample;
    }

    void find_events(Block& block) {
        block.events.clear();
        const std::size_t width = stored_.columns.size();
        for (const std::size_t column : word_columns_) {
            DigitalWord& word = stored_.columns[column].word.value();
            for (std::size_t row = 0; row < block.samples(); ++row) {
                word.set(DigitalWord::bits_of(raw_[row * width + column]), block.first_sample + row,
                         block.events);
            }
        }
        // One that marks the very end belongs to the recording too.
        pull(stored_.events, block.end_sample() + (row_ == stored_.rows ? 1 : 0), block.events);
        outside_events_ +=
            std::erase_if(block.events, [&](const Event& event) { return !is_inside(event); });
        if (word_columns_.size() + stored_.events.size() > 1) {
            std::ranges::stable_sort(block.events, {}, &Event::known_at);
        }
    }

    void tell_of_outside_events() {
        drain(stored_.events, no_sample + 1, [&](const Event& /*event*/) { ++outside_events_; });
        stored_.events.clear();
        if (const std::uint64_t count = std::exchange(outside_events_, 0); count > 0) {
            reporter_.note(
                fmt::format("{}: {} events lie before its first sample, after its last or in a "
                            "pause, and are left out",
                            path_, count));
        }
    }

    void choose_columns(bool all) {
        std::vector<std::string> others;
        for (std::size_t i = 0; i < stored_.columns.size(); ++i) {
            const StoredColumn& column = stored_.columns[i];
            if (column.word) {
                word_columns_.push_back(i);
            }
            if (!std::isfinite(column.gain) || !std::isfinite(column.offset) || column.gain == 0) {
                reporter_.warn(fmt::format("{}: {} is blank, with no scale, and is left out", path_,
                                           excerpt(column.channel.name)));
            } else if (all || column.not_signal.empty()) {
                kept_.push_back({i, column.gain, column.offset});
                description_.channels.push_back(column.channel);
            } else {
                others.push_back(excerpt(column.channel.name) + " (" + column.not_signal + ")");
            }
        }
        if (kept_.empty()) {
            throw Error(path_ + ": none of its channels is a signal" +
                        (others.empty() ? "" : "; --all-columns reads " + listed(others)));
        }
        if (!others.empty()) {
            reporter_.note(fmt::format("{}: not read as signals: {}; --all-columns reads them",
                                       path_, listed(others)));
        }
        give_unique_names(description_.channels);
    }

    /// None past the end, and none from where the marks are damaged.
    std::optional<Mark> mark_of(std::uint64_t row) {
        if (row >= std::min(stored_.rows, damaged_from_)) {
            return std::nullopt;
        }
        try {
            const double value = stored_.mark(row);
            const bool impossible = stored_.marks_are_numbers && !(value >= 0 && value < 0x1p60);
            return Mark{impossible ? std::nan("") : value};
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error&) {
            damage_ = std::current_exception();
            damaged_from_ = row;
            return std::nullopt;
        }
    }

    void describe_numbers() {
        // Where the first rows have no numbers, the first that has one tells what they were.
        Numbering probe = numbering_;
        for (std::uint64_t row = 1;
             std::isnan(probe.expected(0)) && row < stored_.ruler.reach && mark_of(row); ++row) {
            static_cast<void>(probe.place(row, marks_));
        }
        const double first = std::fmax(probe.expected(0), 0);
        description_.first_sample = static_cast<std::uint64_t>(first);
        // The last number counts only if the one before it agrees.
        const auto last = mark_of(stored_.rows - 1);
        const auto before = stored_.rows > 1 ? mark_of(stored_.rows - 2) : std::nullopt;
        if (last && before && (last->value == before->value + 1 || stored_.ruler.reach == 0)) {
            description_.missing = static_cast<std::uint64_t>(
                std::fmax(last->value + 1 - first - static_cast<double>(stored_.rows), 0));
        }
    }

    Placement place(std::uint64_t row) {
        const std::uint64_t marked = row / stored_.ruler.samples_per_row;
        Placement placement{.repeat = in_repeat_};
        if (stored_.mark && marked * stored_.ruler.samples_per_row == row) {
            placement = mark_of(row) ? numbering_.place(marked, marks_) : Placement();
            in_repeat_ = placement.repeat;
        }
        if (placement.fault && ++counters_.misnumbered <= 3) {
            reporter_.warn(fmt::format("{}: {}", path_, fault_text(placement, "row", row)));
        }
        if (placement.restart && !std::exchange(warned_of_restart_, true)) {
            reporter_.warn(fmt::format(
                "{}: the {} goes back to {:.15g} in row {}; numbering on, with a break{}", path_,
                stored_.marks_are_numbers ? "sample number" : "time", numbering_.expected(marked),
                row, stored_.events.empty() ? "" : ", and the events after it may be misplaced"));
        }
        if (stored_.breaks_before && stored_.breaks_before(row) &&
            (row > 0 || stored_.marks_are_numbers)) {
            placement.restart = true;
        }
        return placement;
    }

    /// How many of the next `most` rows follow each other plainly. It places the row after them.
    std::uint64_t count_unbroken(std::uint64_t most) {
        const bool repeat = std::exchange(placement_, {}).repeat;
        if (!stored_.mark && !stored_.breaks_before) {
            return most;
        }
        std::uint64_t count = 1;
        for (; row_ + count < stored_.rows; ++count) {
            placement_ = place(row_ + count);
            if (count == most || repeat || placement_.missing > 0 || placement_.restart ||
                placement_.repeat || row_ + count == damaged_from_) {
                break;
            }
        }
        return count;
    }

    /// False if it only passed over a repeated row.
    bool read_rows(Block& block, std::size_t limit) {
        if (row_ == damaged_from_) {
            std::rethrow_exception(damage_);
        }
        const std::size_t width = stored_.columns.size();
        std::uint64_t count = std::min<std::uint64_t>(
            {limit, stored_.rows - row_, std::max<std::size_t>(1, most_values / width)});
        for (const std::uint64_t period : {stored_.trial_samples.value_or(0), stored_.stretch}) {
            if (period > 0) {
                count = std::min(count, period - row_ % period);
            }
        }
        const Placement first = placement_;
        const bool new_trial =
            stored_.trial_samples && row_ > 0 && row_ % *stored_.trial_samples == 0;
        count = count_unbroken(count);
        raw_.resize(count * width);
        stored_.read(row_, raw_);
        row_ += count;
        if (first.repeat) {
            return false;
        }
        const bool too_far = next_sample_ + first.missing > 2 * largest_number;
        block.first_sample = next_sample_ + (too_far ? 0 : first.missing);
        block.break_before = first.restart || new_trial || too_far;
        scale_into(block, count);
        find_events(block);
        next_sample_ = block.end_sample();
        return true;
    }

    void scale_into(Block& block, std::size_t count) const {
        const std::size_t width = stored_.columns.size();
        block.resize(count, kept_.size());
        block.exact.resize(exact_ ? block.values.size() : 0);
        for (std::size_t row = 0, next = 0; row < count; ++row) {
            for (const auto& [column, gain, offset] : kept_) {
                const double value = raw_[row * width + column] * gain + offset;
                if (exact_) {
                    block.exact[next] = value;
                }
                block.values[next++] = static_cast<float>(value);
            }
        }
    }

    struct Kept {
        std::size_t column;
        double gain;
        double offset;
    };

    std::string path_;
    Stored stored_;
    bool exact_;
    Reporter& reporter_;
    std::vector<Kept> kept_;
    std::vector<std::size_t> word_columns_;
    std::uint64_t outside_events_ = 0;
    std::vector<double> raw_;
    std::uint64_t row_ = 0;
    std::uint64_t next_sample_ = 0;
    Numbering numbering_;
    Marks marks_ = [this](std::uint64_t marked) {
        return mark_of(marked * stored_.ruler.samples_per_row);
    };
    Placement placement_;     ///< Of `row_`.
    bool in_repeat_ = false;  ///< The last mark was a repeat, so all its rows are left out.
    SourceCounters counters_;
    bool warned_of_restart_ = false;
    std::uint64_t damaged_from_ = std::numeric_limits<std::uint64_t>::max();
    std::exception_ptr damage_;
};

}  // namespace

std::unique_ptr<Source> stored_source(const std::string& path, Stored stored,
                                      const std::string& stream,
                                      const std::vector<std::string>& streams,
                                      const SourceOptions& options, Reporter& reporter) {
    auto source = std::make_unique<StoredSource>(path, std::move(stored), options, reporter);
    source->name_streams(stream, streams);
    return source;
}

}  // namespace neuromode
