#include "recordings/stored_events.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>

#include "neuromode/base/errors.hpp"

namespace neuromode {

std::uint64_t sample_number(double position) {
    return position > -0.5 && position < 0x1p61 ? static_cast<std::uint64_t>(std::round(position))
                                                : no_sample;
}

Event timed_event(double seconds, double rate, std::string name, double duration) {
    const std::uint64_t sample = sample_number(seconds * rate);
    const double offset = seconds - static_cast<double>(sample) / rate;
    return {.sample = sample,
            .name = std::move(name),
            .duration = duration > 0 && std::isfinite(duration) ? duration : 0,
            .offset = std::abs(offset) > 1e-9 && sample != no_sample ? offset : 0};
}

EventFeed indexed_events(std::uint64_t count, std::function<Event(std::uint64_t)> read) {
    return [count, read = std::move(read), index = std::uint64_t{0}, reached = std::uint64_t{0},
            held = std::optional<Event>()](std::uint64_t end, std::vector<Event>& events) mutable {
        for (; index < count; ++index, held.reset()) {
            if (!held) {
                held = read(index);
                if (held->sample != no_sample) {
                    reached = std::max(reached, held->known_at());
                    held->late = reached - held->sample;
                }
            }
            if (held->known_at() >= end && held->sample != no_sample) {
                return;
            }
            events.push_back(std::move(*held));
        }
    };
}

EventFeed listed_events(std::vector<Event> events) {
    std::ranges::stable_sort(events, {}, &Event::known_at);
    const auto all = std::make_shared<const std::vector<Event>>(std::move(events));
    return indexed_events(all->size(), [all](std::uint64_t index) { return (*all)[index]; });
}

void check_event_count(std::size_t count, const std::string& place) {
    if (count > most_listed_events) {
        throw Error(place + " has more events than the limit of 4,000,000");
    }
}

}  // namespace neuromode
