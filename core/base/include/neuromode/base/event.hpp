#pragma once

#include <cstdint>
#include <string>

namespace neuromode {

/// Something that happened at a sample: the edge of a digital line, a marker, or a pulse of ours.
struct Event {
    /// The `outcome` of an event that stands for a stretch of input that the layers did not see.
    static constexpr const char* blanked = "blanked";

    std::uint64_t sample = 0;
    std::string name;
    double value = 1;     ///< A line's new level, a code, a pulse's line, or 1 for a plain marker.
    double duration = 0;  ///< In seconds, or 0 if it has none.
    double offset = 0;    ///< Seconds from the sample's time to its own, where that is known.
    /// How many samples after its own it arrived. It cannot act sooner, even in a replay.
    std::uint64_t late = 0;
    std::string outcome;  ///< Empty unless neuromode made it. For a pulse, like `sent` or `sham`.

    /// The sample with which it travels.
    [[nodiscard]] std::uint64_t known_at() const { return sample + late; }
    [[nodiscard]] bool is_pulse() const { return !outcome.empty() && outcome != blanked; }
    /// Whether a picture marks it. The fall of a line would only crowd that.
    [[nodiscard]] bool is_onset() const { return value != 0 && outcome != blanked; }
    bool operator==(const Event&) const = default;
};

}  // namespace neuromode
