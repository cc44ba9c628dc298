#include "neuromode/services/event_record.hpp"

#include <algorithm>
#include <utility>

namespace neuromode {

void EventRecord::add_block(const Block& input, std::size_t blanked_rows) {
    if (input.first_sample != blanked_until_) {
        end_blanking();
        blanked_from_ = input.first_sample;
    }
    blanked_until_ = input.first_sample + blanked_rows;
    if (blanked_rows < input.samples()) {
        end_blanking();
    }
    for (const Event& event : input.events) {
        events_.push_back(event);
        if (!event.outcome.empty() && own_names_.contains(event.name)) {
            events_.back().name.insert(0, "earlier:");
        }
    }
}

void EventRecord::end_blanking() {
    const std::uint64_t from = std::exchange(blanked_from_, blanked_until_);
    if (const std::uint64_t length = blanked_until_ - from; length > 0) {
        events_.push_back({.sample = from,
                           .name = Event::blanked,
                           .duration = static_cast<double>(length) / rate_.value_or(1),
                           .late = length,
                           .outcome = Event::blanked});
    }
}

std::vector<Event> EventRecord::take() {
    std::ranges::stable_sort(events_, {}, [](const Event& event) {
        return std::pair(event.known_at(), event.is_pulse());
    });
    return std::exchange(events_, {});
}

std::vector<Event> decimated(std::vector<Event> events, std::uint64_t factor,
                             std::optional<double> rate) {
    for (Event& event : events) {
        const std::uint64_t known_at = event.known_at() / factor;
        event.offset -= rate ? static_cast<double>(factor - 1 - event.sample % factor) / *rate : 0;
        event.sample /= factor;
        event.late = known_at - event.sample;
    }
    return events;
}

}  // namespace neuromode
