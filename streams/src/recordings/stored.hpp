#pragma once

// What the labs' file formats share. A format says which streams a file holds and how to get at
// their numbers; choosing, scaling, gaps and the handling of damage are here.

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "events/digital_word.hpp"
#include "neuromode/streams/source.hpp"
#include "numbering.hpp"
#include "recordings/stored_events.hpp"

namespace neuromode {

struct StoredColumn {
    Channel channel;
    double gain = 1;  ///< The physical value is stored × gain + offset.
    double offset = 0;
    std::string not_signal;  ///< What it is instead, like "a sync word"; empty for a signal.
    std::optional<DigitalWord> word;  ///< If set, its changes are events.
};

/// One stream of a file.
struct Stored {
    std::vector<StoredColumn> columns;
    std::optional<double> rate;
    std::uint64_t rows = 0;
    std::optional<std::uint64_t> trial_samples;
    /// Fills whole rows. It is called for consecutive rows from row 0 on, and never across a break.
    /// Throws Error where the file is damaged.
    std::function<void(std::uint64_t row, std::span<double> values)> read;
    /// Any row's sample number or time, or NaN. If unset, rows are numbered from `first_sample` on.
    std::function<double(std::uint64_t row)> mark;
    Ruler ruler;
    bool marks_are_numbers = false;  ///< The samples keep them. Times are counted from 0 instead.
    /// Whether a new trial or run begins with the row. It is called for each row in turn.
    std::function<bool(std::uint64_t row)> breaks_before;
    std::uint64_t first_sample = 0;
    /// Rows that are stored together. No read crosses a multiple, so damage costs only its own.
    std::uint64_t stretch = 0;
    std::vector<EventFeed> events;  ///< Under the numbers that the samples get.
    // These three are as in Description.
    double time_shift = 0;
    std::optional<double> start_time;
    bool from_layers = false;
};

/// How likely a stream is to be the one that a user means, from most to least.
enum class Standing {
    signal,
    linked,       ///< A link to data elsewhere, or a side signal. Taken if there is nothing else.
    bookkeeping,  ///< It is read only when asked for by name.
};

struct StoredStream {
    std::string name;
    std::function<Stored()> open;
    Standing standing = Standing::signal;
};

/// The standing of an array that is known only by its name or path, like `EEG.times`.
[[nodiscard]] Standing standing_by_name(const std::string& path);

/// Columns `ch0`, `ch1` and so on.
[[nodiscard]] std::vector<StoredColumn> numbered_columns(std::uint64_t count,
                                                         const std::string& place);

/// The source that streams these rows, as one of the file's `streams` if it has names for them.
[[nodiscard]] std::unique_ptr<Source> stored_source(const std::string& path, Stored stored,
                                                    const std::string& stream,
                                                    const std::vector<std::string>& streams,
                                                    const SourceOptions& options,
                                                    Reporter& reporter);

/// The stream that the options choose. Throws UsageError if that is not exactly one, unless the
/// source is only to be described.
[[nodiscard]] std::unique_ptr<Source> open_stored(const std::string& path,
                                                  std::vector<StoredStream> streams,
                                                  const SourceOptions& options, Context context);

}  // namespace neuromode
