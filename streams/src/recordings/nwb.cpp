// NWB 2: a time series is a group with `data`, and with `starting_time` or `timestamps`.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5_rows.hpp"

namespace neuromode {
namespace {

/// The steps between the first timestamps, sorted. A missing timestamp gives none, and nor does
/// a run of one wrong value after its start.
struct Steps {
    Steps(Hdf5Series& times, std::uint64_t rows) {
        double last = 1;
        for (std::uint64_t row = 1; row < std::min<std::uint64_t>(rows, 100'000); ++row) {
            const double before = times[row - 1];
            if (const double step = times[row] - before;
                std::isfinite(step) && !(last <= 0 && step == 0)) {
                sorted.push_back(step);
                last = step;
                single_precision = single_precision && (std::abs(before) > 1e30 ||
                                                        static_cast<float>(before) == before);
            }
        }
        std::ranges::sort(sorted);
        median = sorted.empty() ? 0 : sorted[sorted.size() / 2];
    }

    /// Those from `low` to `high` times the median.
    [[nodiscard]] std::span<const double> between(double low, double high) const {
        return {std::ranges::lower_bound(sorted, low * median),
                std::ranges::upper_bound(sorted, high * median)};
    }

    std::vector<double> sorted;
    double median;
    bool single_precision = true;
};

/// Where timestamps are exact, any longer step is a gap. Where they are rounded or jitter, only a
/// step of several samples can be told from that.
void follow_timestamps(Stored& stored, const Hdf5& group, Reporter& reporter) {
    Hdf5Series times(group.child("timestamps"));
    cut_to(stored, times, group.place(), reporter);
    if (stored.rows < 2) {
        return;
    }
    const Steps steps(times, stored.rows);
    const std::size_t count = steps.sorted.size();
    if (!(steps.median > 0) || 10 * steps.between(0.3, 3).size() < 9 * count) {
        reporter.warn(group.place() + ": its timestamps are irregular, so it has no rate or gaps");
        return;
    }
    const double latest =
        std::fmin(std::abs(times[stored.rows - 2]), std::abs(times[stored.rows - 1]));
    const double grain = steps.single_precision ? 0x1p-23 * latest / steps.median : 0;
    const bool exact = !(grain > 0.1) && 4 * steps.between(0.99, 1.01).size() >= 3 * count &&
                       steps.between(0, 0.75).size() <= 1 + count / 1000;
    const double longest = exact ? 1.5 : std::max(4.5, 2 * grain);
    // A wrong timestamp makes one step too long and the next too short. Both are left out of the
    // mean, or both are in it and cancel.
    const auto regular = exact ? steps.between(0.99, 1.01) : steps.between(0, longest);
    const double step =
        std::accumulate(regular.begin(), regular.end(), 0.0) / static_cast<double>(regular.size());
    stored.rate = to_number(fmt::format("{:.10g}", 1 / step));
    if (!exact) {
        reporter.warn(
            fmt::format("{}: its timestamps are rounded or jitter, so gaps of under {:.0f} samples "
                        "are not seen",
                        group.place(), std::floor(longest)));
    }
    stored.ruler = {.step = step, .slack = longest - 1};
    stored.mark = [times](std::uint64_t row) mutable { return times[row]; };
}

/// Each channel's row in the electrode table has a label, or at least an id.
void name_electrodes(Stored& stored, const Hdf5& file, const Hdf5& group, Reporter& reporter) {
    const std::string table = "general/extracellular_ephys/electrodes/";
    if (!group.has("electrodes") || !file.has(table + "id")) {
        return;
    }
    std::vector<std::string> names;
    for (const char* const column : {"channel_name", "label"}) {
        if (names.empty() && file.has(table + column)) {
            names = file.child(table + column).texts();
        }
    }
    if (names.empty()) {
        for (const double id : file.child(table + "id").numbers()) {
            names.push_back(fmt::format("ch{}", id));
        }
    }
    const std::vector<double> rows = group.child("electrodes").numbers();
    if (rows.size() != stored.columns.size()) {
        reporter.warn(
            fmt::format("{} lists {} electrodes for {} channels, so they are numbered instead",
                        group.place(), rows.size(), stored.columns.size()));
        return;
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
        if (rows[i] >= 0 && rows[i] < static_cast<double>(names.size())) {
            stored.columns[i].channel.name = names[static_cast<std::size_t>(rows[i])];
        }
    }
}

/// The series of a file that we wrote has a table of its own for that.
void name_own_channels(Stored& stored, const Hdf5& file, const Hdf5& group) {
    const std::string table = "processing/ecephys/channels";
    if (group.text("description").find(table) == std::string::npos || !file.has(table + "/label") ||
        !file.has(table + "/unit")) {
        return;
    }
    const std::vector<std::string> names = file.child(table + "/label").texts();
    const std::vector<std::string> units = file.child(table + "/unit").texts();
    for (std::size_t i = 0; i < std::min({names.size(), units.size(), stored.columns.size()});
         ++i) {
        stored.columns[i].channel = {names[i], units[i]};
    }
}

/// Time must be the first axis, but some writers put it last. The times or the electrodes show it.
bool has_time_last(const Hdf5& group, const Extents& shape) {
    const auto has_length = [&](const char* name, std::uint64_t length) {
        return group.has(name) && group.child(name).shape() == Extents{length};
    };
    return shape.size() == 2 && shape[0] != shape[1] &&
           (has_length("timestamps", shape[1]) ||
            (!group.has("timestamps") && has_length("electrodes", shape[0])));
}

/// value = data × conversion × channel_conversion[channel] + offset.
void scale_columns(Stored& stored, const Hdf5& group, const Hdf5& data, Reporter& reporter) {
    double conversion = data.number("conversion").value_or(1);
    std::vector<double> factors(stored.columns.size(), 1);
    if (group.has("channel_conversion")) {
        const Hdf5 list = group.child("channel_conversion");
        factors = list.numbers();
        if (factors.size() != stored.columns.size()) {
            throw Error(fmt::format("{} has {} channels, but {} factors in channel_conversion",
                                    group.place(), stored.columns.size(), factors.size()));
        }
        // The Open Ephys GUI writes the first channel's volts per bit in both places.
        const bool twice = conversion != 1 && std::abs(factors.front() / conversion - 1) < 1e-6;
        if (twice && (group.has("sync") || list.text("description").starts_with("Bit volts"))) {
            reporter.note(group.place() +
                          ": Open Ephys wrote the scale both as conversion and as "
                          "channel_conversion; it is applied once");
            conversion = 1;
        } else if (twice && conversion < 1e-2) {
            reporter.warn(fmt::format(
                "{}: conversion and channel_conversion are both {:g}, and both are applied; if the "
                "writer meant one scale, the values are too small by that factor",
                group.place(), conversion));
        }
    }
    const std::string unit = data.text("unit");
    const double offset = data.number("offset").value_or(0);
    for (std::size_t i = 0; i < factors.size(); ++i) {
        stored.columns[i] = {
            {stored.columns[i].channel.name, unit}, conversion * factors[i], offset};
    }
}

Stored time_series(const Hdf5& file, const std::string& path, Reporter& reporter) {
    const Hdf5 group = file.child(path);
    const Hdf5 data = group.child("data");
    const bool transposed = has_time_last(group, data.shape());
    if (transposed) {
        reporter.warn(group.place() +
                      ": its data is channels × samples, against NWB's rule, and is read so");
    }
    Stored stored =
        transposed ? rows_in(data, "channels,samples", reporter) : time_first(data, reporter);
    scale_columns(stored, group, data, reporter);
    name_electrodes(stored, file, group, reporter);
    if (group.has("starting_time")) {
        stored.rate = group.child("starting_time").number("rate");
    }
    if (!(stored.rate > 0) && group.has("timestamps")) {
        follow_timestamps(stored, group, reporter);
    }
    name_own_channels(stored, file, group);
    if (stored.rows > 0 && stored.rate > 0 && file.has("intervals")) {
        const std::vector<double> start =
            stored.mark ? std::vector{stored.mark(0)} : group.child("starting_time").numbers();
        add_nwb_intervals(stored, file, start.empty() ? 0 : start.front(), reporter);
    }
    return stored;
}

}  // namespace

std::vector<StoredStream> nwb_streams(const Hdf5& file, Reporter& reporter) {
    std::vector<StoredStream> streams;
    for (const Hdf5::Found& found : file.datasets()) {
        const std::string group = found.path.substr(0, found.path.rfind('/'));
        const bool is_data = found.path.ends_with("/data") && (file.has(group + "/starting_time") ||
                                                               file.has(group + "/timestamps"));
        if (is_data && (!found.rank || found.rank == 1 || found.rank == 2)) {
            streams.push_back(
                {group, [file, group, &reporter] { return time_series(file, group, reporter); },
                 found.linked ? Standing::linked : Standing::signal});
        } else if (!found.rank && group == "acquisition") {
            // A whole series that lies in a missing file. Opening it says which file that is.
            streams.push_back(
                {found.path,
                 [file, found, &reporter] { return time_series(file, found.path, reporter); },
                 Standing::linked});
        }
    }
    return streams;
}

}  // namespace neuromode
