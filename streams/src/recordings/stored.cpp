#include "recordings/stored.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <utility>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr std::size_t most_values = std::size_t{1} << 17U;
constexpr std::int64_t largest_number = std::int64_t{1} << 60U;

class StoredSource final : public Source {
public:
    StoredSource(std::string path, Stored stored, const SourceOptions& options, Reporter& reporter)
        : path_(std::move(path)),
          stored_(std::move(stored)),
          exact_(options.exact),
          reporter_(reporter) {
        choose_columns(options.text.all_columns);
        if (stored_.rate && *stored_.rate > 0 && std::isfinite(*stored_.rate)) {
            description_.rate = stored_.rate;
        }
        description_.samples = stored_.rows;
        description_.never_waits = true;
        description_.missing = stored_.missing;
        description_.trial_samples = stored_.trial_samples;
        description_.first_sample = next_sample_ =
            stored_.first_sample <= largest_number ? stored_.first_sample : 0;
        if (stored_.stamp && stored_.rows > 0) {
            stamp_ = stored_.stamp(0);
            description_.first_sample = next_sample_ = is_sane(stamp_) ? stamp_.number : 0;
        }
    }

    void name_streams(std::string own, std::vector<std::string> all) {
        description_.stream = std::move(own);
        description_.streams = std::move(all);
    }

    bool read(Block& block, std::size_t limit) override {
        if (row_ == stored_.rows) {
            return false;
        }
        try {
            read_rows(block, limit);
        } catch (const Error& damage) {
            if (row_ == 0) {
                throw;
            }
            reporter_.warn(fmt::format("{}; only the first {} samples of {} are read",
                                       damage.what(), row_, stored_.rows));
            row_ = stored_.rows;
            return false;
        }
        return true;
    }

private:
    static bool is_sane(Stamp stamp) { return stamp.number >= 0 && stamp.number <= largest_number; }

    void choose_columns(bool all) {
        std::vector<std::string> others;
        for (std::size_t i = 0; i < stored_.columns.size(); ++i) {
            const StoredColumn& column = stored_.columns[i];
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

    void read_rows(Block& block, std::size_t limit) {
        if (bad_stamp_) {
            std::rethrow_exception(bad_stamp_);
        }
        const std::size_t width = stored_.columns.size();
        std::uint64_t count = std::min<std::uint64_t>(
            {limit, stored_.rows - row_, std::max<std::size_t>(1, most_values / width)});
        for (const std::uint64_t period : {stored_.trial_samples.value_or(0), stored_.stretch}) {
            count = period > 0 ? std::min(count, period - row_ % period) : count;
        }
        block.first_sample = next_sample_;
        block.break_before =
            stored_.trial_samples && row_ > 0 && row_ % *stored_.trial_samples == 0;
        if (stored_.stamp) {
            count = follow_stamps(block, count);
        }
        raw_.resize(count * width);
        stored_.read(row_, raw_);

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
        row_ += count;
        next_sample_ = block.end_sample();
    }

    /// Numbers the block, and returns how many of the next `most` rows follow without a jump.
    std::uint64_t follow_stamps(Block& block, std::uint64_t most) {
        const std::uint64_t first = static_cast<std::uint64_t>(stamp_.number) + shift_;
        if (is_sane(stamp_) && first >= next_sample_ && first <= 2 * largest_number) {
            block.first_sample = first;
            block.break_before = block.break_before || stamp_.break_before;
        } else {
            shift_ = next_sample_ - static_cast<std::uint64_t>(is_sane(stamp_) ? stamp_.number : 0);
            block.break_before = row_ > 0;
            if (!std::exchange(warned_, true)) {
                reporter_.warn(fmt::format(
                    "{}: the sample number goes back to {} in row {}; numbering on, with a break",
                    path_, stamp_.number, row_));
            }
        }
        for (std::uint64_t count = 1;; ++count) {
            if (row_ + count == stored_.rows) {
                return count;
            }
            const Stamp before = stamp_;
            try {
                stamp_ = stored_.stamp(row_ + count);
            } catch (const Error&) {
                bad_stamp_ = std::current_exception();  // The rows before it are good.
                return count;
            }
            if (count == most || stamp_.break_before || !is_sane(before) ||
                stamp_.number != before.number + 1) {
                return count;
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
    std::vector<double> raw_;
    std::uint64_t row_ = 0;
    std::uint64_t next_sample_ = 0;
    Stamp stamp_{};            ///< Of `row_`.
    std::uint64_t shift_ = 0;  ///< Keeps the numbers rising where the file's fall.
    bool warned_ = false;
    std::exception_ptr bad_stamp_;
};

/// By its whole name, or else by a part that only one has.
std::size_t find_stream(const std::string& path, const std::vector<std::string>& names,
                        const std::string& wanted) {
    if (const auto exact = std::ranges::find(names, wanted); exact != names.end()) {
        return static_cast<std::size_t>(exact - names.begin());
    }
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (lower_case(names[i]).find(lower_case(wanted)) != std::string::npos) {
            found.push_back(i);
        }
    }
    if (found.size() == 1) {
        return found.front();
    }
    throw UsageError(wanted.empty()
                         ? fmt::format("{} holds {} streams; choose one with --stream: {}", path,
                                       names.size(), listed(names, 24))
                         : fmt::format("--stream {} names {} stream of {}, which holds {}",
                                       excerpt(wanted), found.empty() ? "no" : "more than one",
                                       path, listed(names, 24)));
}

}  // namespace

std::vector<StoredColumn> numbered_columns(std::uint64_t count, const std::string& place) {
    std::vector<StoredColumn> columns;
    for (Channel& channel : numbered_channels(count, place)) {
        columns.push_back({std::move(channel)});
    }
    return columns;
}

std::unique_ptr<Source> open_stored(const std::string& path,
                                    const std::vector<StoredStream>& streams,
                                    const SourceOptions& options, Context context) {
    if (streams.empty()) {
        throw Error(path + " holds no stream of samples");
    }
    std::vector<Channel> labels;
    labels.reserve(streams.size());
    for (const StoredStream& stream : streams) {
        labels.push_back({stream.name});
    }
    if (streams.size() > 1) {
        give_unique_names(labels);
    }
    const std::vector<std::string> names = Description{.channels = labels}.names();
    if (names.front().empty() && !options.stream.empty()) {
        refuse_stream(path, options.stream);
    }
    const auto open = [&](std::size_t chosen) {
        auto source =
            std::make_unique<StoredSource>(path, streams[chosen].open(), options, context.reporter);
        if (!names.front().empty()) {
            source->name_streams(names[chosen], names);
        }
        return source;
    };
    if (!options.describe_only || !options.stream.empty()) {
        return open(find_stream(path, names, options.stream));
    }
    for (std::size_t first = 0; first + 1 < streams.size(); ++first) {
        try {
            return open(first);
        } catch (const Error& error) {
            context.reporter.warn(
                fmt::format("passing over the stream {}: {}", excerpt(names[first]), error.what()));
        }
    }
    return open(streams.size() - 1);
}

}  // namespace neuromode
