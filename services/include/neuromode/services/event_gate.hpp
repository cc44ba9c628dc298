#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "neuromode/streams/events.hpp"

namespace neuromode {

/// Lets a trigger fire only after an event. It starts closed.
///
/// It closes at an event of `off`, and otherwise after `length` if there is one. Without a length
/// it closes after the opening event's own duration, or when that name comes with another value.
/// It also closes when the sender restarts, since nothing is known of its lines then.
struct EventGate {
    /// Follows those of the block's `events` that are known at that sample. `taken` counts how many
    /// of them it has had. Returns whether it is open.
    bool is_open(std::span<const Event> events, std::size_t& taken, std::uint64_t sample);

    EventChoice on;
    EventChoice off;
    std::optional<std::uint64_t> length;  ///< In samples of the input.
    double rate = 1;
    std::uint64_t open_until = 0;
    std::uint64_t closed_at = 0;  ///< A marker from before this that arrives late opens nothing.
};

}  // namespace neuromode
