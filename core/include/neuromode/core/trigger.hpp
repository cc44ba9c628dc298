#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>

#include "neuromode/core/layer.hpp"

namespace neuromode {

/// When a watched value sets off a pulse. Times are in samples of the network's input.
struct TriggerRule {
    double threshold = 0;
    /// Before each pulse the value must have been at least this far on the other side of the
    /// threshold. Both are in the unit of the watched value.
    double hysteresis = 0;
    bool falling = false;           ///< It fires on going below the threshold rather than above.
    std::uint64_t refractory = 0;   ///< The shortest time from one pulse to the next.
    std::size_t most_pulses = 1;    ///< The most pulses that any `window` may hold.
    std::uint64_t window = 0;       ///< 0 turns that limit off.
    std::uint64_t start_after = 0;  ///< No pulse comes this soon after the first sample seen.
};

/// Decides which crossings of a threshold set off a pulse. It sees only values and sample numbers,
/// so a replay finds the same ones. A crossing that the rule forbids is dropped, not delayed.
class Trigger {
public:
    explicit Trigger(const TriggerRule& rule) : rule_(rule) {}

    /// Takes the next value, and returns whether it sets off a pulse. `sample` is the newest input
    /// sample that the value depends on. A value that is not finite acts as a break.
    [[nodiscard]] bool fires(std::uint64_t sample, float value);
    /// No crossing spans this point.
    void mark_break() { primed_ = false; }
    /// Makes `start_after` count from this sample, as when the filters were reset. The limits on
    /// the pulses' rate go on.
    void start_again(std::uint64_t sample) {
        first_sample_ = sample;
        primed_ = false;
    }

    [[nodiscard]] const TriggerRule& rule() const { return rule_; }
    /// Whether `start_after` has passed at that sample.
    [[nodiscard]] bool has_started(std::uint64_t sample) const {
        return first_sample_ && sample - *first_sample_ >= rule_.start_after;
    }
    /// Counts the crossings that would have fired but for `most_pulses`.
    [[nodiscard]] std::uint64_t limited() const { return limited_; }

    [[nodiscard]] LayerState save() const;
    void restore(const LayerState& state);  ///< Throws Error if the state is incomplete.

private:
    TriggerRule rule_;
    bool primed_ = false;
    std::optional<std::uint64_t> first_sample_;
    std::deque<std::uint64_t> recent_;  ///< The last pulses, oldest first.
    std::uint64_t limited_ = 0;
};

}  // namespace neuromode
