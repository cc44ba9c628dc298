#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>

#include "neuromode/core/layer.hpp"
#include "neuromode/streams/events.hpp"

namespace neuromode {

/// Lets a trigger fire only after an event. It starts closed.
///
/// It closes at an event of `off`, and otherwise after `length` if there is one. Without a length
/// it closes after the opening event's own duration, or when that name comes with another value.
/// With several names it is open while any of them holds it.
/// It also closes when the sender restarts, since nothing is known of its lines then.
struct EventGate {
    /// Follows those of the block's `events` that are known at that sample. `taken` counts how many
    /// of them it has had. Returns whether it is open.
    bool is_open(std::span<const Event> events, std::size_t& taken, std::uint64_t sample);

    void save(LayerState& state) const;
    /// A state that was saved without a gate leaves it closed.
    void restore(const LayerState& state);

    EventChoice on;
    EventChoice off;
    std::optional<std::uint64_t> length;  ///< In samples of the input.
    double rate = 1;
    /// The names that hold it open, each with the sample at which it lets go.
    std::map<std::string, std::uint64_t> holders;
    std::uint64_t closed_at = 0;  ///< A marker from before this that arrives late opens nothing.

private:
    void open_for(const Event& event);
};

}  // namespace neuromode
