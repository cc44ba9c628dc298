// HDF5: the time series of an NWB 2 file, a file of our own, or else each dataset as it is.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5_rows.hpp"

namespace neuromode {
namespace {

Stored own_recording(const Hdf5& file, Reporter& reporter) {
    if (const auto version = file.number("version"); version != own_hdf5_version) {
        throw Error(fmt::format("{} is of version {}, and this neuromode reads {}", file.place(),
                                version.value_or(0), own_hdf5_version));
    }
    Stored stored = time_first(file.child("data"), reporter);
    const std::vector<std::string> names = file.child("channels").texts();
    const std::vector<std::string> units = file.child("units").texts();
    if (names.size() != stored.columns.size() || units.size() != names.size()) {
        throw Error(file.place() +
                    " is damaged: it does not have a name and a unit for each channel");
    }
    for (std::size_t i = 0; i < names.size(); ++i) {
        stored.columns[i].channel = {names[i], units[i]};
    }
    stored.rate = file.number("rate");
    stored.time_shift = file.number("time_shift").value_or(0);
    stored.start_time = file.number("start_time");
    const std::string layer = file.has("settings") ? file.child("settings").text("layer") : "";
    stored.from_layers = !layer.empty() && layer != "input";
    Hdf5Series numbers(file.child("sample_numbers"));
    cut_to(stored, numbers, file.place(), reporter);
    // We wrote these numbers ourselves, so every jump in them is real.
    stored.mark = [numbers](std::uint64_t row) mutable { return numbers[row]; };
    stored.marks_are_numbers = true;
    stored.ruler.reach = 0;
    if (const double trial = file.number("trial_samples").value_or(0);
        trial >= 1 && trial < 0x1p60 && stored.rows > 0 && std::fmod(numbers[0], trial) == 0 &&
        numbers[stored.rows - 1] - numbers[0] + 1 == static_cast<double>(stored.rows)) {
        stored.trial_samples = static_cast<std::uint64_t>(trial);
    }
    stored.breaks_before = [numbers, breaks = Hdf5Series(file.child("breaks")),
                            next = std::uint64_t{0}](std::uint64_t row) mutable {
        const bool broken = next < breaks.size() && breaks[next] == numbers[row];
        next += broken ? 1 : 0;
        return broken;
    };
    if (file.has("events")) {
        stored.events.push_back(own_events(file.child("events")));
    }
    return stored;
}

Stored plain_dataset(const Hdf5& file, const std::string& path, const std::string& axes,
                     Reporter& reporter) {
    const Hdf5 dataset = file.child(path);
    Stored stored = rows_in(dataset, axes, reporter);
    for (const std::string& name : dataset.attributes()) {
        stored.rate = stored.rate || !names_rate(name) ? stored.rate : dataset.number(name);
    }
    return stored;
}

}  // namespace

Stored rows_in(const Hdf5& dataset, const std::string& axes, Reporter& reporter) {
    StoredArray array{
        .place = dataset.place(),
        .shape = dataset.shape(),
        .read = [dataset](const Extents& start, const Extents& count,
                          std::span<double> values) { dataset.read(start, count, values); },
        .chunk = dataset.chunk(),
        .fraction_written = dataset.fraction_written()};
    return rows_of(std::move(array), axes, reporter);
}

Stored time_first(const Hdf5& dataset, Reporter& reporter) {
    const std::size_t rank = dataset.shape().size();
    if (rank > 2) {
        throw Error(fmt::format("{} has {} axes, not samples and channels", dataset.place(), rank));
    }
    return rows_in(dataset, rank == 1 ? "samples" : "samples,channels", reporter);
}

void cut_to(Stored& stored, const Hdf5Series& stamps, const std::string& place,
            Reporter& reporter) {
    if (stamps.size() != stored.rows) {
        reporter.warn(fmt::format(
            "{} has {} samples but {} times, as after a crash; reading those that have both", place,
            stored.rows, stamps.size()));
        stored.rows = std::min(stored.rows, stamps.size());
    }
}

std::unique_ptr<Source> open_hdf5_source(const std::string& address, const SourceOptions& options,
                                         Context context) {
    static_cast<void>(InputFile(address, context.loop).known_size());
    const Hdf5 file = Hdf5::open_file(address);
    Reporter& reporter = context.reporter;
    const bool own = file.text("format") == own_hdf5_format;
    const bool nwb = !file.text("nwb_version").empty();
    if ((own || nwb) && !options.axes.empty()) {
        refuse_axes(address);
    }
    if (own) {
        return open_stored(address, {{"", [&] { return own_recording(file, reporter); }}}, options,
                           context);
    }
    if (nwb) {
        return open_stored(address, nwb_streams(file, reporter), options, context);
    }
    std::vector<StoredStream> streams;
    for (const Hdf5::Found& found : file.datasets()) {
        if (const std::size_t rank = found.rank.value_or(1); rank >= 1 && rank <= 3) {
            streams.push_back(
                {found.path,
                 [&, found] { return plain_dataset(file, found.path, options.axes, reporter); },
                 std::max(standing_by_name(found.path),
                          found.linked ? Standing::linked : Standing::signal)});
        }
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
