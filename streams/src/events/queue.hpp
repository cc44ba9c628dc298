#pragma once

#include <algorithm>
#include <deque>
#include <limits>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Holds a live source's events until the samples that they belong to are passed on.
class EventQueue {
public:
    static constexpr std::size_t most_events = 1'000'000;

    /// An event whose sample has gone already is marked as late. False if there is no room for it.
    bool add(Event event) {
        if (events_.size() >= most_events) {
            return false;
        }
        if (event.known_at() < passed_ && event.outcome.empty()) {
            event.late = passed_ - event.sample;
        }
        const auto place =
            std::ranges::upper_bound(events_, event.known_at(), {}, &Event::known_at);
        events_.insert(place, std::move(event));
        return true;
    }

    /// Gives the block the events up to its end, or with `all` every one.
    void attach(Block& block, bool all = false) {
        passed_ = block.end_sample();
        block.events.clear();
        for (; !events_.empty() && (all || events_.front().known_at() < passed_);
             events_.pop_front()) {
            block.events.push_back(std::move(events_.front()));
        }
    }

private:
    std::deque<Event> events_;
    std::uint64_t passed_ = 0;
};

}  // namespace neuromode
