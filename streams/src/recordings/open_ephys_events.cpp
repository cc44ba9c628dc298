// The events of an Open Ephys recording: a folder of arrays, with a row for each edge or message.

#include "recordings/open_ephys_events.hpp"

#include <fmt/format.h>

#include <cmath>
#include <ranges>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

/// The first of these files that is there and holds that type, or null.
std::shared_ptr<NpyColumn> find_column(const fs::path& folder,
                                       std::initializer_list<const char*> names,
                                       std::string_view code, EventLoop& loop,
                                       std::size_t stretch = 4096) {
    for (const char* const name : names) {
        if (std::error_code ignored; fs::exists(folder / name, ignored)) {
            if (auto column = std::make_shared<NpyColumn>(folder / name, loop, stretch);
                column->holds(code)) {
                return column;
            }
        }
    }
    return nullptr;
}

/// What the rows of a folder say, apart from when.
struct EventRows {
    std::uint64_t count = 0;
    std::function<Event(std::uint64_t row)> read;
};

EventRows event_rows(const OpenEphysEvents& events, EventLoop& loop) {
    if (const auto states =
            find_column(events.folder, {"states.npy", "channel_states.npy"}, "i2", loop)) {
        return {states->size(), [states, prefix = events.prefix](std::uint64_t row) {
                    const double state = states->at(row);
                    return Event{0, fmt::format("{}TTL{}", prefix, std::abs(state)),
                                 state > 0 ? 1.0 : 0.0};
                }};
    }
    if (std::error_code ignored; !fs::exists(events.folder / "text.npy", ignored)) {
        return {};
    }
    const auto file = std::make_shared<InputFile>(events.folder / "text.npy", loop);
    const std::size_t width = read_npy_text_width(*file);
    return {(file->known_size() - file->position()) / width, [file, width](std::uint64_t row) {
                std::string text(width, '\0');
                file->read_at(file->position() + row * width, text);
                return Event{0, as_utf8(text.c_str())};
            }};
}

/// The number of the sample nearest to that time. It is far outside for a time outside the stream.
double number_at_time(double time, NpyColumn& seconds, NpyColumn& numbers, double rate) {
    const auto rows =
        std::views::iota(std::uint64_t{0}, std::min(seconds.size(), numbers.size()) - 1);
    const std::uint64_t row = static_cast<std::uint64_t>(
        std::ranges::partition_point(rows,
                                     [&](std::uint64_t each) { return seconds.at(each) < time; }) -
        rows.begin());
    return numbers.at(row) + std::round((time - seconds.at(row)) * rate);
}

}  // namespace

void add_open_ephys_events(Stored& stored, const OpenEphysEvents& events,
                           const fs::path& continuous, const std::shared_ptr<NpyColumn>& numbers,
                           Context context) {
    EventRows rows = event_rows(events, context.loop);
    if (events.first_levels != 0 && events.on_own_clock) {
        std::vector<Event> high;
        DigitalWord::lines("TTL{}", 1, 64)
            .set(events.first_levels, sample_number(numbers->at(0)), high);
        for (Event& event : high) {
            event.name.insert(0, events.prefix);
        }
        stored.events.push_back(listed_events(std::move(high)));
    }
    if (rows.count == 0) {
        return;
    }
    std::function<double(std::uint64_t)> number_of;
    std::shared_ptr<NpyColumn> times;
    if (events.on_own_clock) {
        times = find_column(events.folder, {"sample_numbers.npy", "timestamps.npy"}, "i8",
                            context.loop);
        number_of = [times](std::uint64_t row) { return times->at(row); };
    } else {
        times = find_column(events.folder, {"timestamps.npy"}, "f8", context.loop);
        const auto seconds = find_column(continuous, {"timestamps.npy"}, "f8", context.loop, 1);
        if (!times || !seconds || times->size() == 0 || seconds->size() == 0 || times->at(0) < 0 ||
            seconds->at(0) < 0) {
            context.reporter.note(
                events.folder.string() +
                " is not read, since its stream was not synchronised with this one");
            return;
        }
        number_of = [=, own = std::make_shared<NpyColumn>(numbers->name(), context.loop, 1),
                     rate = stored.rate.value_or(0)](std::uint64_t row) {
            return number_at_time(times->at(row), *seconds, *own, rate);
        };
    }
    if (!times || times->size() != rows.count) {
        context.reporter.warn(fmt::format(
            "{} has {} events but {} times, as after a crash; reading those that have both",
            events.folder.string(), rows.count, times ? times->size() : 0));
        rows.count = std::min(rows.count, times ? times->size() : 0);
    }
    stored.events.push_back(
        indexed_events(rows.count, [read = rows.read, number_of](std::uint64_t row) {
            Event event = read(row);
            event.sample = sample_number(number_of(row));
            return event;
        }));
}

}  // namespace neuromode
