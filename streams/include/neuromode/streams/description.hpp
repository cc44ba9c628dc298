#pragma once

#include <cstddef>
#include <cstdint>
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
    std::optional<std::uint64_t> samples;        ///< Expected from `first_sample` on.
    std::optional<std::uint64_t> trial_samples;  ///< Where there are trials of one length.
    Delivery delivery = Delivery::lossless;      ///< `lossless` if the source can be kept waiting.
    bool marks_silence = false;                  ///< It comes from layers, so −0 is `silence`.
    bool keeps_numbers =
        false;  ///< Its sample numbers are a sender's, not counted from the opening.
    bool replays =
        false;  ///< It was taken up at a checkpoint, so its numbers mean what they did before.
    std::vector<std::size_t> joined_widths;  ///< The channels of each source, after a join.
    std::uint64_t missing = 0;         ///< Between those samples, where a file shows it at once.
    std::string stream;                ///< Its name, where it has one,
    std::vector<std::string> streams;  ///< and those of all that its file holds.
    std::map<std::string, std::string> settings;  ///< How it was made, for sinks that keep that.
    bool never_waits =
        false;  ///< Reading it does not run the event loop, as with a file on a disk.

    [[nodiscard]] std::vector<std::string> names() const;
};

/// `ch0`, `ch1` and so on. Throws Error, naming `place`, for none or too many.
[[nodiscard]] std::vector<Channel> numbered_channels(std::uint64_t count, const std::string& place);

/// Calls a channel without a name by its place, and a second `Fp1` `Fp1 (2)`.
void give_unique_names(std::vector<Channel>& channels);

/// The indices that a list like `0,4-7,Fp1,EXG*` picks, in its order. An item is a name, an index
/// from 0, an inclusive range, or a name with `*` for any text. Throws UsageError for an item
/// that picks nothing and for a channel that is picked twice.
[[nodiscard]] std::vector<std::size_t> pick_channels(const std::vector<std::string>& names,
                                                     const std::string& list);

}  // namespace neuromode
