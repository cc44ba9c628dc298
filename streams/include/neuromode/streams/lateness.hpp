#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// Estimates how late a live stream's blocks are by comparing their sample numbers with this
/// machine's clock. It needs no time stamps: the most punctual recent block counts as on time.
class Lateness {
public:
    /// Returns how many seconds late a block is. `stream_seconds` is its end sample divided by the
    /// rate. `waited` says that the reader had to wait for it, so nothing was queued before it.
    double observe(double stream_seconds, bool waited, Clock::time_point now = Clock::now()) {
        const double offset =
            std::chrono::duration<double>(now.time_since_epoch()).count() - stream_seconds;
        if (now - since_ >= std::chrono::milliseconds(500)) {
            // The rig's clock drifts from ours, and a rig may pause. So time is cut into spells of
            // half a second. If two spells agree on their least offset, and we kept up, it becomes
            // the new mark for "on time". A backlog that drains or grows by more than 1% of the
            // time does not agree.
            if (waited_ && std::abs(recent_ - earlier_) < 0.005) {
                mark_ = best_ = recent_;
            }
            end_spell(now);
            earlier_ = std::exchange(recent_, never);
            since_ = now;
            waited_ = false;
        }
        waited_ = waited_ || waited;
        recent_ = std::min(recent_, offset);
        best_ = std::min(best_, offset);
        if (steady() || !steady_at_) {
            steady_at_ = now;
        }
        unsteady_for_ = std::chrono::duration<double>(now - *steady_at_).count();
        return offset - best_;
    }

    /// Whether the stream has kept the pace of the clock. Samples that come faster are a backlog of
    /// unknown age, however punctual they look.
    [[nodiscard]] bool steady() const { return best_ > mark_ - 0.02; }
    /// For how many seconds steady() has been false, as of the last block.
    [[nodiscard]] double unsteady_for() const { return unsteady_for_; }
    /// Seconds of stream per second of clock. Unset unless that has differed from 1 for 2 seconds.
    [[nodiscard]] std::optional<double> pace() const { return pace_; }

private:
    /// Follows a run of spells that each disagree with the one before, all in one direction.
    void end_spell(Clock::time_point now) {
        const double change = recent_ - earlier_;
        if (!std::isfinite(change) || std::abs(change) < 0.004 || change * drift_ < 0) {
            drift_ = drift_seconds_ = 0;
            drifting_spells_ = 0;
        } else {
            drift_ += change;
            drift_seconds_ += std::chrono::duration<double>(now - since_).count();
            ++drifting_spells_;
        }
        pace_ = drifting_spells_ >= 4 ? std::optional(1 - drift_ / drift_seconds_) : std::nullopt;
    }

    static constexpr double never = std::numeric_limits<double>::infinity();

    double best_ = never;
    double mark_ = never;
    double recent_ = never;
    double earlier_ = never;
    Clock::time_point since_;
    bool waited_ = false;
    std::optional<Clock::time_point> steady_at_;
    double unsteady_for_ = 0;
    double drift_ = 0;
    double drift_seconds_ = 0;
    int drifting_spells_ = 0;
    std::optional<double> pace_;
};

}  // namespace neuromode
