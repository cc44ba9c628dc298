// XDF, as LabRecorder writes it. A regular stream is a signal, and all the others are its events.

#include <fmt/format.h>

#include <deque>

#include "events/stamp_counter.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/stored.hpp"
#include "recordings/xdf_file.hpp"

namespace neuromode {
namespace {

struct XdfRecording {
    std::shared_ptr<const InputFile> file;
    std::vector<XdfStream> streams;
};

void warn_of_damage(const XdfRecording& recording, const XdfStream& stream,
                    const XdfSamples& samples, Reporter& reporter) {
    if (samples.damaged_chunks > 0) {
        reporter.warn(fmt::format(
            "{}: {} chunks of the stream {} are damaged, and are read only up to the damage",
            recording.file->name(), samples.damaged_chunks, excerpt(stream.info.name)));
    }
}

/// All markers, by the recorder's clock.
MarkerPlacer xdf_markers(const XdfRecording& recording, const XdfStream& signal,
                         Reporter& reporter) {
    std::vector<std::pair<double, Event>> all;
    for (const XdfStream& stream : recording.streams) {
        if (!stream.info.has_markers() || &stream == &signal) {
            continue;
        }
        XdfSamples samples(recording.file, stream);
        std::size_t epoch = 0;
        const std::size_t before = all.size();
        for (double previous = 0; samples.next(); previous = samples.stamp) {
            const double time =
                samples.stamp + stream.clock.offset_at(samples.stamp, previous, epoch);
            for (Event& event : stream.info.markers(samples.texts, samples.values)) {
                all.emplace_back(std::isnan(time) ? 1e300 : time, std::move(event));
            }
            if (all.size() > most_listed_events) {
                reporter.warn(fmt::format(
                    "{}: the markers of {} are left out, since they pass the limit of 4,000,000",
                    recording.file->name(), excerpt(stream.info.name)));
                all.resize(before);
                break;
            }
        }
        warn_of_damage(recording, stream, samples, reporter);
    }
    std::ranges::stable_sort(all, {}, [](const auto& marker) { return marker.first; });
    MarkerPlacer placer;
    for (auto& [time, event] : all) {
        placer.add(time, std::move(event));
    }
    return placer;
}

/// From a row on, the samples are numbered one after another.
struct XdfRun {
    std::uint64_t row;
    std::uint64_t number;
    bool restart;
};

/// Reads the stamps through once, for the gaps, the restarts, the rate and the markers' samples.
void follow_stamps(Stored& stored, const XdfRecording& recording, const XdfStream& stream,
                   Reporter& reporter) {
    const auto runs = std::make_shared<std::vector<XdfRun>>(1);
    MarkerPlacer markers = xdf_markers(recording, stream, reporter);
    std::vector<Event> events;
    StampCounter counter(stream.info.rate);
    std::deque<double> offsets;
    double seconds = 0;  // Of all the runs, over `steps` periods.
    double steps = 0;
    StampCounter::Placed last;
    const auto place_all = [&](bool now) {
        for (; auto placed = counter.pop(now); offsets.pop_front(), ++stored.rows) {
            if (placed->restart ||
                placed->number != runs->back().number + stored.rows - runs->back().row) {
                runs->push_back({stored.rows, placed->number, placed->restart});
            }
            placed->time += offsets.front();
            if (stored.rows > 0 && !placed->restart) {
                seconds += placed->time - last.time;
                steps += static_cast<double>(placed->number - last.number);
            }
            markers.pass(last = *placed, counter.period(), events);
        }
    };
    XdfSamples samples(recording.file, stream);
    std::size_t epoch = 0;
    for (double previous = 0; samples.next(); previous = samples.stamp) {
        const std::size_t before = epoch;
        const double offset = stream.clock.offset_at(samples.stamp, previous, epoch);
        if (epoch != before) {
            place_all(true);
            counter.restart();
        }
        offsets.push_back(offset);
        counter.push(samples.stamp);
        place_all(false);
    }
    place_all(true);
    warn_of_damage(recording, stream, samples, reporter);
    events.resize(events.size() + markers.too_early + markers.waiting(), {.sample = no_sample});
    stored.events.push_back(listed_events(std::move(events)));

    if (counter.other_rate() && seconds > 0) {
        stored.rate = to_number(fmt::format("{:.5g}", steps / seconds));
        reporter.warn(
            fmt::format("{}: the stream {} states {:g} Hz, but its stamps show {:g} Hz, which is "
                        "used; --rate overrides it",
                        recording.file->name(), excerpt(stream.info.name), stream.info.rate,
                        stored.rate.value_or(0)));
    }
    if (counter.shortest_loss() > 1) {
        reporter.note(
            fmt::format("{}: its stamps jitter, so gaps of under {:.0f} samples are not seen",
                        recording.file->name(), counter.shortest_loss()));
    }
    const auto run_of = [runs](std::uint64_t row) {
        return *std::prev(std::ranges::upper_bound(*runs, row, {}, &XdfRun::row));
    };
    stored.marks_are_numbers = true;
    stored.ruler.reach = 0;
    stored.mark = [run_of](std::uint64_t row) {
        return static_cast<double>(run_of(row).number + row - run_of(row).row);
    };
    stored.breaks_before = [run_of](std::uint64_t row) {
        return run_of(row).row == row && run_of(row).restart;
    };
}

Stored xdf_stream(const XdfRecording& recording, const XdfStream& stream, Reporter& reporter) {
    Stored stored;
    for (const Channel& channel : stream.info.channels) {
        stored.columns.push_back({channel});
    }
    if (stream.info.rate > 0) {
        stored.rate = stream.info.rate;
        follow_stamps(stored, recording, stream, reporter);
    } else {
        for (XdfSamples counted(recording.file, stream); counted.next();) {
            ++stored.rows;
        }
    }
    stored.read = [samples = XdfSamples(recording.file, stream), name = recording.file->name()](
                      std::uint64_t /*row*/, std::span<double> values) mutable {
        for (auto next = values.begin(); next != values.end();
             next = std::ranges::copy(samples.values, next).out) {
            if (!samples.next()) {
                throw Error(name + " has changed since it was opened");
            }
        }
    };
    return stored;
}

}  // namespace

std::unique_ptr<Source> open_xdf(const std::string& address, const SourceOptions& options,
                                 Context context) {
    XdfRecording recording{std::make_shared<const InputFile>(address, context.loop)};
    recording.streams = scan_xdf(recording.file, context.reporter);
    std::vector<StoredStream> streams;
    for (const XdfStream& stream : recording.streams) {
        if (stream.info.format != "string") {
            streams.push_back(
                {stream.info.name.empty() ? fmt::format("stream{}", stream.id) : stream.info.name,
                 [&] { return xdf_stream(recording, stream, context.reporter); },
                 !stream.info.is_signal() || !stream.has_samples ? Standing::bookkeeping
                                                                 : Standing::signal});
        }
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
