#pragma once

// What the labs' file formats share. A format says which streams a file holds and how to get at
// their numbers; choosing, scaling, gaps and the handling of damage are here.

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode {

struct StoredColumn {
    Channel channel;
    double gain = 1;  ///< The physical value is stored × gain + offset.
    double offset = 0;
    std::string not_signal;  ///< What it is instead, like "a sync word"; empty for a signal.
};

/// Where a stream's rows lie in time.
struct Stamp {
    std::int64_t number;
    bool break_before = false;
};

/// One stream of a file. The two functions are called for consecutive rows, from row 0 on.
struct Stored {
    std::vector<StoredColumn> columns;
    std::optional<double> rate;
    std::uint64_t rows = 0;
    std::optional<std::uint64_t> trial_samples;
    /// Fills whole rows. Throws Error where the file is damaged.
    std::function<void(std::uint64_t row, std::span<double> values)> read;
    /// If unset, rows are numbered from `first_sample` on.
    std::function<Stamp(std::uint64_t row)> stamp;
    std::uint64_t first_sample = 0;
    std::uint64_t missing = 0;  ///< As far as it is known without reading.
    /// Rows that are stored together. No read crosses a multiple, so damage costs only its own.
    std::uint64_t stretch = 0;
};

struct StoredStream {
    std::string name;
    std::function<Stored()> open;
};

/// Columns `ch0`, `ch1` and so on.
[[nodiscard]] std::vector<StoredColumn> numbered_columns(std::uint64_t count,
                                                         const std::string& place);

/// The stream that the options choose. Throws UsageError if that is not exactly one, unless the
/// source is only to be described.
[[nodiscard]] std::unique_ptr<Source> open_stored(const std::string& path,
                                                  const std::vector<StoredStream>& streams,
                                                  const SourceOptions& options, Context context);

}  // namespace neuromode
