#include "neuromode/services/event_gate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "neuromode/streams/strings.hpp"

namespace neuromode {

constexpr std::string_view holder_prefix = "opened by ";

bool EventGate::is_open(std::span<const Event> events, std::size_t& taken, std::uint64_t sample) {
    for (; taken < events.size() && events[taken].known_at() <= sample; ++taken) {
        const Event& event = events[taken];
        const bool opens = on.picks(event);
        if (off.picks(event) || event.outcome == Event::restart) {
            holders.clear();
            closed_at = std::max(closed_at, event.sample);
        } else if (!opens && !length && off.empty() && on.names(event)) {
            holders.erase(printable(event.name));
            closed_at = std::max(closed_at, event.sample);
        } else if (opens && event.sample >= closed_at) {
            open_for(event);
        }
    }
    return std::ranges::any_of(holders, [&](const auto& holder) { return sample < holder.second; });
}

void EventGate::open_for(const Event& event) {
    constexpr std::size_t most_holders = 64;  // Forgetting one can only close the gate sooner.
    std::erase_if(holders, [&](const auto& holder) { return holder.second <= event.sample; });
    if (holders.size() > most_holders) {
        holders.erase(holders.begin());
    }
    const auto own =
        static_cast<std::uint64_t>(std::fmin(std::round(event.duration * rate), 0x1p60));
    std::uint64_t& until = holders[printable(event.name)];
    if (length || event.duration > 0) {
        until = std::max(until, event.sample + length.value_or(own));
    } else {
        until = std::numeric_limits<std::uint64_t>::max();
    }
}

void EventGate::save(LayerState& state) const {
    state.counts["closed_at"] = closed_at;
    for (const auto& [name, until] : holders) {
        state.counts[std::string(holder_prefix) + name] = until;
    }
}

void EventGate::restore(const LayerState& state) {
    for (const auto& [key, count] : state.counts) {
        if (key == "closed_at") {
            closed_at = count;
        } else if (key.starts_with(holder_prefix)) {
            holders[key.substr(holder_prefix.size())] = count;
        }
    }
}

}  // namespace neuromode
