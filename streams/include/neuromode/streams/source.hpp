#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "neuromode/base/block.hpp"
#include "neuromode/streams/context.hpp"
#include "neuromode/streams/description.hpp"

namespace neuromode {

/// Trouble that a source got past. Missing samples are not here: they show in the blocks' numbers.
struct SourceCounters {
    std::uint64_t malformed = 0;  ///< Messages that were skipped.
    std::uint64_t restarts = 0;   ///< Times that the sender began a new run.
};

/// Where samples come from.
class Source {
public:
    Source() = default;
    Source(const Source&) = delete;
    Source& operator=(const Source&) = delete;
    virtual ~Source() = default;

    [[nodiscard]] const Description& description() const { return description_; }

    /// Overwrites `block` with up to `limit` samples. It runs the event loop while there are none,
    /// and returns false at the end or once the loop is stopping. A block may be empty, to show
    /// that samples are missing at the very end. Throws Error for input that cannot be read.
    virtual bool read(Block& block, std::size_t limit) = 0;

    [[nodiscard]] virtual SourceCounters counters() const { return {}; }

    /// The share read so far, from a source that knows this but not its number of samples.
    [[nodiscard]] virtual std::optional<double> progress() const { return std::nullopt; }

    /// Whether the number of samples can be learned by reading to the end, and only so.
    [[nodiscard]] virtual bool counts_by_reading() const { return false; }

protected:
    Description description_;
};

/// Settles what a text file leaves ambiguous. Whatever is unset is worked out from the file.
struct TextOptions {
    std::optional<char> separator;  ///< ' ' stands for any run of blanks.
    std::optional<char> decimal;    ///< '.' or ','.
    std::optional<bool> header;
    bool all_columns = false;  ///< Read index, time and trial columns as signals too.
};

struct SourceOptions {
    std::optional<double> rate;  ///< Overrides the source's own.
    std::string channels;        ///< A list for pick_channels; empty for all.
    std::string stream;          ///< Which stream, in a source that has several.
    std::string raw;             ///< Like `int16:384`: the file is headerless binary.
    TextOptions text;
    bool exact = false;          ///< Fill Block::exact too, where the source has more digits.
    bool describe_only = false;  ///< Nothing will be read, so a publisher should not start.
    bool insecure = false;       ///< Allow an unencrypted connection off loopback.
};

/// Opens a path, `-`, `gen:…`, `tcp://…` or `ipc://…`. It waits for a network source to describe
/// itself, and throws Stopped if the loop is told to stop first.
[[nodiscard]] std::unique_ptr<Source> open_source(const std::string& address,
                                                  const SourceOptions& options, Context context);

}  // namespace neuromode
