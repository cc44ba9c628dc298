#pragma once

#include <algorithm>
#include <limits>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// Decides which blocks have queued for too long. Two machines' clocks may differ by anything, so
/// a block's age counts from the smallest that has been seen.
class Freshness {
public:
    /// Once behind, it skips down to half the limit, so that gaps are few and windows can complete.
    [[nodiscard]] bool is_stale(double age, double limit, Clock::time_point now = Clock::now()) {
        least_ = std::min(least_, age);
        const bool stale = age - least_ > (skipping_ ? limit / 2 : limit);
        if (stale && (!skipping_ || age < 0.9 * (age_then_ - least_) + least_ ||
                      now - last_call_ > patience)) {
            age_then_ = age;
            gained_at_ = now;
        }
        last_call_ = now;
        // Skipping that gains nothing means that a clock has been set, not that we are behind.
        const bool futile = stale && now - gained_at_ > 2 * patience;
        if (futile) {
            least_ = age;
        }
        skipping_ = stale && !futile;
        return skipping_;
    }

private:
    static constexpr std::chrono::seconds patience{1};

    double least_ = std::numeric_limits<double>::infinity();
    bool skipping_ = false;
    double age_then_ = 0;
    Clock::time_point gained_at_;
    Clock::time_point last_call_;
};

}  // namespace neuromode
