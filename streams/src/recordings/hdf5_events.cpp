// The events of our own recordings, and the interval tables of NWB files.

#include <cmath>
#include <set>

#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5_rows.hpp"

namespace neuromode {
namespace {

/// Empty if the table lacks the column, or if that has lists in its cells.
std::vector<std::string> text_column(const Hdf5& table, const std::string& name, std::size_t rows) {
    std::vector<std::string> texts = table.has(name) && table.child(name).is_dataset()
                                         ? table.child(name).texts()
                                         : std::vector<std::string>();
    texts.resize(texts.size() == rows ? rows : 0);
    return texts;
}

void add_intervals(const Hdf5& table, const std::string& name, double first_time, double rate,
                   std::vector<Event>& events) {
    const std::vector<double> starts = table.child("start_time").numbers();
    std::vector<double> stops = table.child("stop_time").numbers();
    stops.resize(starts.size());
    const bool pulses = name == "pulses" && table.has("trigger");
    const std::vector<std::string> labels =
        text_column(table, pulses ? "trigger" : "label", starts.size());
    const std::vector<std::string> outcomes =
        text_column(table, "outcome", pulses ? starts.size() : 0);
    const char* const value_name = pulses ? "line" : "value";
    const std::vector<double> values =
        table.has(value_name) && table.child(value_name).holds_numbers()
            ? table.child(value_name).numbers()
            : std::vector<double>();
    for (std::size_t i = 0; i < starts.size(); ++i) {
        const double duration = stops[i] - starts[i];
        Event event = timed_event(starts[i] - first_time, rate, labels.empty() ? name : labels[i],
                                  duration > 1.5 * nwb_instant ? duration : 0);
        event.value = values.size() == starts.size() ? values[i] : 1;
        event.outcome = outcomes.empty() ? "" : outcomes[i];
        events.push_back(std::move(event));
    }
    check_event_count(events.size(), table.place());
}

}  // namespace

EventFeed own_events(const Hdf5& group) {
    std::vector<Hdf5Series> numbers;
    std::uint64_t count = std::numeric_limits<std::uint64_t>::max();
    for (const char* const name :
         {"sample", "value", "duration", "offset", "late", "name", "outcome"}) {
        count = std::min(count, numbers.emplace_back(group.child(name)).size());
    }
    constexpr std::uint64_t stretch = 1024;
    return indexed_events(
        count, [=, names = std::vector<std::string>(),
                outcomes = std::vector<std::string>()](std::uint64_t index) mutable {
            if (index % stretch == 0) {
                names = group.child("name").texts(index, std::min(stretch, count - index));
                outcomes = group.child("outcome").texts(index, std::min(stretch, count - index));
            }
            const auto finite = [&](std::size_t column) {
                return std::isfinite(numbers[column][index]) ? numbers[column][index] : 0;
            };
            if (index % stretch >= std::min(names.size(), outcomes.size())) {
                throw Error(group.place() + " has no names");
            }
            return Event{sample_number(numbers[0][index]),
                         names[index % stretch],
                         numbers[1][index],
                         std::max(finite(2), 0.0),
                         finite(3),
                         sample_number(std::clamp(finite(4), 0.0, 0x1p60)),
                         outcomes[index % stretch]};
        });
}

void add_nwb_intervals(Stored& stored, const Hdf5& file, double first_time,
                       Reporter& reporter) try {
    if (!(stored.rate > 0) || !file.has("intervals")) {
        return;
    }
    std::vector<Event> events;
    for (const std::string& name : file.child("intervals").members()) {
        const Hdf5 table = file.child("intervals/" + name);
        if (table.text("description") == own_nwb_trials) {
            stored.breaks_before = [starts = table.child("start_time").numbers(),
                                    next = std::size_t{1}, mark = stored.mark, first_time,
                                    step = 1 / *stored.rate](std::uint64_t row) mutable {
                const double time = mark ? mark(row) : first_time + static_cast<double>(row) * step;
                const bool begins = next < starts.size() && starts[next] < time + step / 2;
                next += begins ? 1 : 0;
                return begins;
            };
        } else if (table.has("start_time") && table.has("stop_time")) {
            add_intervals(table, name, first_time, *stored.rate, events);
        }
    }
    stored.events.push_back(listed_events(std::move(events)));
} catch (const ReadFailure&) {
    throw;
} catch (const Error& error) {
    reporter.warn(std::string(error.what()) + "; its intervals are not read");
}

}  // namespace neuromode
