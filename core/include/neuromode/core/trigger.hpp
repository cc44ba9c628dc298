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
    /// It can fire again once the value has been this far back on the other side, or further.
    double hysteresis = 0;
    bool falling = false;  ///< It fires on going below the threshold rather than above.
    std::uint64_t refractory = 0;
    std::size_t most_pulses = 1;  ///< In any `window`.
    std::uint64_t window = 0;
    std::uint64_t start_after = 0;  ///< From the first sample that it sees.
};

/// Finds the crossings that fire. It sees only values and sample numbers, so a replay finds the
/// same ones. A crossing that may not fire is lost, not put off.
class Trigger {
public:
    explicit Trigger(const TriggerRule& rule) : rule_(rule) {}

    /// `sample` is the newest input sample that the value depends on. NaN is no value.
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
    /// Crossings that only the largest rate held back.
    [[nodiscard]] std::uint64_t limited() const { return limited_; }

    [[nodiscard]] LayerState save() const;
    void restore(const LayerState& state);

private:
    TriggerRule rule_;
    bool primed_ = false;
    std::optional<std::uint64_t> first_sample_;
    std::deque<std::uint64_t> recent_;  ///< The last pulses, oldest first.
    std::uint64_t limited_ = 0;
};

}  // namespace neuromode
