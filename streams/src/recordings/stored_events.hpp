#pragma once

// The events that a file lists beside its samples.

#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "neuromode/base/event.hpp"

namespace neuromode {

/// Adds the events that are known before the sample `end`, and that it has not yet given. A copy
/// goes on by itself. It throws Error where the file is damaged.
using EventFeed = std::function<void(std::uint64_t end, std::vector<Event>& events)>;

/// The `sample` of an event whose time lies before sample 0, or is no time at all.
constexpr std::uint64_t no_sample = std::uint64_t{1} << 63U;

/// The nearest sample, or `no_sample`.
[[nodiscard]] std::uint64_t sample_number(double position);

/// An event at that many seconds after sample 0.
[[nodiscard]] Event timed_event(double seconds, double rate, std::string name, double duration = 0);

/// For events that are stored in their order, and are read as they are needed. One that is out of
/// order counts as late, so that the blocks do not decide when it acts.
[[nodiscard]] EventFeed indexed_events(std::uint64_t count,
                                       std::function<Event(std::uint64_t index)> read);

/// For events in any order.
[[nodiscard]] EventFeed listed_events(std::vector<Event> events);

constexpr std::size_t most_listed_events = 4'000'000;

/// Throws Error, naming `place`, if a list that is held in memory has grown too long.
void check_event_count(std::size_t count, const std::string& place);

}  // namespace neuromode
