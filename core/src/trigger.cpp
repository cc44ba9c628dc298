#include "neuromode/core/trigger.hpp"

#include <cmath>
#include <string>
#include <utility>

namespace neuromode {

bool Trigger::fires(std::uint64_t sample, float value) {
    if (!first_sample_ || sample < *first_sample_ ||
        (!recent_.empty() && sample < recent_.back())) {
        first_sample_ = sample;  // A new stream, or one that counts anew after a checkpoint.
        recent_.clear();
    }
    const double past = rule_.falling ? rule_.threshold - value : value - rule_.threshold;
    if (!std::isfinite(past) || past <= 0) {
        primed_ = std::isfinite(past) && (primed_ || past <= -rule_.hysteresis);
        return false;
    }
    if (!std::exchange(primed_, false) || !has_started(sample) ||
        (!recent_.empty() && sample - recent_.back() < rule_.refractory)) {
        return false;
    }
    while (!recent_.empty() && sample - recent_.front() >= rule_.window) {
        recent_.pop_front();
    }
    if (recent_.size() >= rule_.most_pulses) {
        ++limited_;
        return false;
    }
    recent_.push_back(sample);
    return true;
}

LayerState Trigger::save() const {
    LayerState state{.counts = {{"primed", primed_ ? 1 : 0}, {"pulses", recent_.size()}}};
    if (first_sample_) {
        state.counts["first_sample"] = *first_sample_;
    }
    for (std::size_t i = 0; i < recent_.size(); ++i) {
        state.counts["pulse" + std::to_string(i)] = recent_[i];
    }
    return state;
}

void Trigger::restore(const LayerState& state) {
    primed_ = state.count("primed") != 0;
    first_sample_ = state.counts.contains("first_sample")
                        ? std::optional(state.count("first_sample"))
                        : std::nullopt;
    recent_.clear();
    for (std::uint64_t i = 0; i < state.count("pulses"); ++i) {
        recent_.push_back(state.count("pulse" + std::to_string(i)));
    }
}

}  // namespace neuromode
