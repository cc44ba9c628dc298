#include "neuromode/services/event_gate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace neuromode {

bool EventGate::is_open(std::span<const Event> events, std::size_t& taken, std::uint64_t sample) {
    for (; taken < events.size() && events[taken].known_at() <= sample; ++taken) {
        const Event& event = events[taken];
        const bool opens = on.picks(event);
        if (off.picks(event) || event.outcome == Event::restart ||
            (!opens && !length && off.empty() && on.names(event))) {
            open_until = 0;
            closed_at = std::max(closed_at, event.sample);
        } else if (opens && event.sample >= closed_at) {
            const auto own =
                static_cast<std::uint64_t>(std::fmin(std::round(event.duration * rate), 0x1p60));
            if (length || event.duration > 0) {
                open_until = std::max(open_until, event.sample + length.value_or(own));
            } else {
                open_until = std::numeric_limits<std::uint64_t>::max();
            }
        }
    }
    return sample < open_until;
}

}  // namespace neuromode
