#pragma once

// Choosing events by name, counting them, and letting them act on a source (docs/events.md).

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "neuromode/base/event.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

class Source;

/// How many events there were of each name, apart from notices.
struct EventCounts {
    static constexpr std::size_t most_names = 1000;  ///< Further names count as `(others)`.

    void add(const Event& event);
    /// Like `Stimulus/S1 ×20, TTL2 ×4`.
    [[nodiscard]] std::string text(std::size_t most = 12) const;

    std::map<std::string, std::uint64_t> by_name;
    std::uint64_t total = 0;
    std::uint64_t late = 0;
};

/// Picks events by a list like `TTL1,S2*,Status=254`. A name may have `*` for any text, and is
/// compared with the whole of an event's name and with its part after the last slash, ignoring
/// case and blanks. Without `=VALUE` an item takes every value but 0.
class EventChoice {
public:
    /// `what` is the option's name, for messages. An empty list picks nothing.
    explicit EventChoice(std::string list = "", std::string what = "");

    /// Whether the event has one of the names, whatever its value.
    [[nodiscard]] bool names(const Event& event) const;
    /// Whether it has the value too. This remembers what it was shown, for `tell`.
    [[nodiscard]] bool picks(const Event& event);
    /// Warns of an item that picked nothing, and of one without `*` that picked events of several
    /// names.
    void tell(Reporter& reporter) const;
    [[nodiscard]] bool empty() const { return items_.empty(); }

private:
    struct Item {
        std::string name;
        std::optional<double> value;
        std::string text;  ///< As it was given, or empty if the item is the whole list as one name.
        std::set<std::string> picked;  ///< The first few names.
    };

    std::string list_;
    std::string what_;
    std::vector<Item> items_;
    EventCounts seen_;
};

struct EventRules {
    EventChoice trial_on;
    EventChoice blank_on;
    double blank_seconds = 0;  ///< After the event's own duration.
};

/// Wraps `source` so that a new block begins at each event that the rules pick. That block has a
/// break before it, or `blanked_rows`. Throws UsageError for blanking without a sampling rate.
[[nodiscard]] std::unique_ptr<Source> follow_events(std::unique_ptr<Source> source,
                                                    EventRules rules, Reporter& reporter);

}  // namespace neuromode
