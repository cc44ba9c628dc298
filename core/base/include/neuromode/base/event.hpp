#pragma once

#include <cstdint>
#include <string>

namespace neuromode {

/// Something that happened at a sample: the edge of a digital line, a marker, or a pulse of ours.
struct Event {
    // A notice is an event in which neuromode tells of the stream itself. These are their outcomes.
    static constexpr const char* blanked = "blanked";  ///< The layers did not see this stretch.
    static constexpr const char* restart = "restart";  ///< A live sender's new run begins.

    static Event of_restart(std::uint64_t sample) {
        return {.sample = sample, .name = restart, .outcome = restart};
    }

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
    [[nodiscard]] bool is_notice() const { return outcome == blanked || outcome == restart; }
    [[nodiscard]] bool is_pulse() const { return !outcome.empty() && !is_notice(); }
    /// Whether a picture marks it. The fall of a line would only crowd that.
    [[nodiscard]] bool is_onset() const { return value != 0 && !is_notice(); }
    bool operator==(const Event&) const = default;
};

}  // namespace neuromode
