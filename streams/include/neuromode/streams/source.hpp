#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "neuromode/base/block.hpp"
#include "neuromode/streams/context.hpp"
#include "neuromode/streams/description.hpp"
#include "neuromode/streams/events.hpp"
#include "neuromode/streams/plain_rows.hpp"
#include "neuromode/streams/security.hpp"

namespace neuromode {

/// Trouble that a source got past. Missing samples are not here: they show in the blocks' numbers.
struct SourceCounters {
    std::uint64_t malformed = 0;     ///< Messages that were skipped.
    std::uint64_t restarts = 0;      ///< Times that the sender began a new run.
    std::uint64_t reconnects = 0;    ///< Times that it reconnected, to the same run or a new one.
    std::uint64_t received = 0;      ///< Samples that came over the network.
    std::uint64_t dropped = 0;       ///< Of those, the ones skipped as too old or too late.
    std::uint64_t absent = 0;        ///< In a join: samples that went on with NaN for this stream.
    std::uint64_t absences = 0;      ///< Separate stretches of `absent` samples.
    std::uint64_t renumberings = 0;  ///< Restarts whose numbers were shifted to go on rising.
    double idle = 0;                 ///< Seconds since the newest block was read.
    double age = 0;                  ///< Seconds from the newest block's sending to its reading.
    std::uint64_t incomplete = 0;    ///< Blocks that came without some channels, which are NaN.
    std::uint64_t misnumbered = 0;   ///< Wrong sample numbers or times; a run of them counts once.
};

struct StreamCounters {
    std::string address;
    SourceCounters counters;
};

/// Where samples come from: a file, a generator, a rig or another process. Its description is
/// available as soon as it is open; call `read` until that returns false.
class Source {
public:
    Source() = default;
    Source(const Source&) = delete;
    Source& operator=(const Source&) = delete;
    virtual ~Source() = default;

    [[nodiscard]] const Description& description() const { return description_; }

    /// Overwrites `block` with up to `limit` samples. It runs the event loop while there are none,
    /// and returns false at the end or once the loop is stopping. A block may be empty, to show
    /// that samples are missing at the very end, or to bring the last events. Throws Error for
    /// input that cannot be read.
    virtual bool read(Block& block, std::size_t limit) = 0;

    /// Whether `read` would return without waiting for a peer. If not, the loop wakes when it may.
    [[nodiscard]] virtual bool ready() { return true; }

    [[nodiscard]] virtual SourceCounters counters() const { return {}; }
    /// Returns the counters of each stream in a join. It is empty for a single stream.
    [[nodiscard]] virtual std::vector<StreamCounters> parts() const { return {}; }

    /// The fraction read so far, from a source that knows this but not its number of samples.
    [[nodiscard]] virtual std::optional<double> progress() const { return std::nullopt; }

    /// Whether the number of samples can be learned by reading to the end, and only so.
    [[nodiscard]] virtual bool counts_by_reading() const { return false; }
    /// Before the first `read`: all of its events, unless only reading the samples can find them.
    [[nodiscard]] virtual std::optional<EventCounts> count_events() const {
        return description_.never_waits ? std::optional(EventCounts()) : std::nullopt;
    }
    /// After the last `read`: tells the reporter of what can be judged only then.
    virtual void conclude() {}

    /// Where the samples lie, if others could read them straight from a file.
    [[nodiscard]] virtual std::optional<PlainRows> plain_rows() const { return std::nullopt; }
    /// Before the first `read`, if they will: blocks then have a single column, which means
    /// nothing.
    virtual void leave_rows() {}

protected:
    Description description_;
};

/// Settles what a text file leaves ambiguous. Whatever is unset is worked out from the file.
struct TextOptions {
    std::optional<char> separator;  ///< ' ' stands for any run of blanks.
    std::optional<char> decimal;    ///< '.' or ','.
    std::optional<bool> header;
    bool all_columns = false;  ///< Read index, time, trial, sync and status columns too.
};

struct SourceOptions {
    std::optional<double> rate;  ///< Samples a second. It overrides the source's own rate.
    std::string channels;        ///< A list for pick_channels; empty for all.
    std::string stream;          ///< Which stream, in a source that has several.
    std::string raw;             ///< Like `int16:384`: the file is headerless binary.
    TextOptions text;
    bool exact = false;          ///< Fill Block::exact too, where the source has more digits.
    bool describe_only = false;  ///< Nothing will be read, so a publisher should not start.
    /// Seconds. Under live delivery, a block that has been queued for longer is skipped.
    std::optional<double> max_age;
    bool follow = false;  ///< When a network stream ends, wait for its next run.
    Security security;
    std::string axes;  ///< Like `trials,channels,samples`, for an array that does not say.
};

/// Opens a source for any address of docs/formats.md. It waits for a network source to describe
/// itself, and throws Stopped if the loop is told to stop first. Throws UsageError for a bad
/// address or option, and Error for input that cannot be read.
[[nodiscard]] std::unique_ptr<Source> open_source(const std::string& address,
                                                  const SourceOptions& options, Context context);

/// What is on the network of Lab Streaming Layer, after a search of two seconds.
struct LslStream {
    std::string name;
    std::string type;
    std::size_t channels = 0;
    double rate = 0;  ///< It is 0 for markers.
    std::string source_id;
    std::string host;
};
[[nodiscard]] std::vector<LslStream> find_lsl_streams(EventLoop& loop);

/// Puts the channels of all the sources side by side, matched by sample number, holding one block
/// of each. Where a source has no samples its channels are NaN. If one keeps the others waiting for
/// `patience` seconds, the join goes on without it until it catches up. The default is 0.5 s if any
/// source is live, and otherwise to wait for ever. `addresses` names each source, for messages and
/// counters. Throws Error if their rates differ.
[[nodiscard]] std::unique_ptr<Source> join_sources(const std::vector<std::string>& addresses,
                                                   std::vector<std::unique_ptr<Source>> sources,
                                                   std::optional<double> patience, Context context);

/// Wraps `source` to keep only the listed channels (all if empty) and to declare another `rate`, if
/// one is given. Nothing is resampled. Throws UsageError as pick_channels does.
[[nodiscard]] std::unique_ptr<Source> adjust_source(std::unique_ptr<Source> source,
                                                    const std::string& channels,
                                                    std::optional<double> rate);

/// Which samples of a source to give, and under which numbers.
struct Excerpt {
    std::uint64_t skip_to = 0;  ///< Samples that the source numbers below this are skipped.
    std::uint64_t offset = 0;   ///< Added to every number.
    std::optional<std::uint64_t> samples;  ///< The greatest length, counting missing samples too.
    bool break_first = false;              ///< Mark a break before the first block.
};
[[nodiscard]] std::unique_ptr<Source> excerpt_of(std::unique_ptr<Source> source,
                                                 const Excerpt& excerpt);

}  // namespace neuromode
