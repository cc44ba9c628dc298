#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace neuromode {

struct Channel {
    std::string name;
    std::string unit;  ///< Empty if unknown.

    bool operator==(const Channel&) const = default;
};

/// What happens when a receiver cannot keep up.
enum class Delivery {
    live,      ///< It loses blocks, which are counted. The source never waits.
    lossless,  ///< The source waits for it.
};

/// What is known of a stream before its first sample.
struct Description {
    static constexpr std::size_t max_channels = 1'000'000;

    std::vector<Channel> channels;
    std::optional<double> rate;                  ///< Samples a second.
    std::uint64_t first_sample = 0;              ///< Above 0 after joining a stream late.
    std::optional<std::uint64_t> samples;        ///< How many will come, if that is known.
    std::optional<std::uint64_t> trial_samples;  ///< Where there are trials of one length.
    Delivery delivery = Delivery::lossless;      ///< `lossless` if the source can be kept waiting.
    bool marks_silence = false;                  ///< It comes from layers, so −0 is `silence`.
    /// The sample numbers are chosen by a sender, rather than counted from the stream's opening.
    bool keeps_numbers = false;
    /// The stream was resumed from a checkpoint, so a number means the same sample as before.
    bool replays = false;
    std::vector<std::size_t> joined_widths;  ///< The channels of each source, after a join.
    std::uint64_t missing = 0;         ///< Samples lost in gaps, if a file shows that when opened.
    std::string stream;                ///< The name of this stream, if it has one.
    std::vector<std::string> streams;  ///< The names of all the streams in its file.
    std::map<std::string, std::string> settings;  ///< How it was made, for sinks that keep that.
    /// Reading the stream does not run the event loop, as with a file on a disk.
    bool never_waits = false;
    /// Where the sender stamps its samples: when a recent one was taken, in seconds of this
    /// machine's steady clock. Call it only from the thread that reads the source.
    std::function<double(std::uint64_t sample)> clock;
    /// Seconds by which each sample is later than its number divided by the rate. A decimated
    /// sample has the time of the newest one that went into it.
    double time_shift = 0;
    std::optional<double> start_time;  ///< Of sample 0, in seconds since 1970 UTC.
    bool from_layers = false;  ///< It is a recording of a layer's outputs, and not of a signal.
    bool is_stimulus = false;  ///< It is a controller's output, so a gap is silence and not NaN.

    [[nodiscard]] std::vector<std::string> names() const;
};

/// Makes channels called `ch0`, `ch1` and so on. Throws Error, naming `place`, unless `count` is
/// from 1 to Description::max_channels.
[[nodiscard]] std::vector<Channel> numbered_channels(std::uint64_t count, const std::string& place);

/// Names each unnamed channel by its index, like `ch3`, and renames a second `Fp1` to `Fp1 (2)`.
void give_unique_names(std::vector<Channel>& channels);

/// The indices that a list like `0,4-7,Fp1,EXG*` picks, in its order. An item is a name, an index
/// from 0, an inclusive range, or a name with `*` for any text. Case is ignored unless a name
/// matches exactly. Throws UsageError for an item that picks nothing and for a channel that is
/// picked twice.
[[nodiscard]] std::vector<std::size_t> pick_channels(const std::vector<std::string>& names,
                                                     const std::string& list);
/// The same for `count` names that are made one at a time.
[[nodiscard]] std::vector<std::size_t> pick_channels(
    std::size_t count, const std::function<std::string(std::size_t)>& name_of,
    const std::string& list);

}  // namespace neuromode
