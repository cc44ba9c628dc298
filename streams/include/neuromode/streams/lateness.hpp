#pragma once

#include <algorithm>
#include <limits>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// How late a live stream's blocks are, by their sample numbers against this machine's clock. It
/// needs no time stamps, and counts from the most punctual block of late.
class Lateness {
public:
    /// `stream_seconds` is the block's end by its numbers. `waited` if nothing was queued before
    /// it.
    double observe(double stream_seconds, bool waited, Clock::time_point now = Clock::now()) {
        const double offset =
            std::chrono::duration<double>(now.time_since_epoch()).count() - stream_seconds;
        recent_ = std::min(recent_, offset);
        best_ = std::min(best_, offset);
        const double late = offset - best_;
        waited_ = waited_ || waited;
        // The rig's clock drifts from ours, and a rig may pause. So the best of each second becomes
        // the new mark, unless we were behind throughout.
        if (now - since_ >= std::chrono::seconds(1)) {
            best_ = waited_ ? recent_ : best_;
            recent_ = offset;
            since_ = now;
            waited_ = false;
        }
        return late;
    }

private:
    double best_ = std::numeric_limits<double>::infinity();
    double recent_ = best_;
    Clock::time_point since_;
    bool waited_ = false;
};

}  // namespace neuromode
