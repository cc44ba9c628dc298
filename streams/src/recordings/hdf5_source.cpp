// HDF5: the time series of an NWB 2 file, a file of our own, or else each dataset as it is.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5.hpp"

namespace neuromode {
namespace {

/// A dataset of one axis, read a stretch at a time.
class Series {
public:
    explicit Series(Hdf5 dataset) : dataset_(std::move(dataset)) {
        const Extents shape = dataset_.shape();
        if (shape.size() != 1) {
            throw Error(dataset_.place() + " must have one axis");
        }
        size_ = shape.front();
    }

    [[nodiscard]] std::uint64_t size() const { return size_; }

    double operator[](std::uint64_t index) {
        if (index < first_ || index >= first_ + held_.size()) {
            first_ = index;
            held_.resize(std::min<std::uint64_t>(16384, size_ - index));
            dataset_.read({first_}, {held_.size()}, held_);
        }
        return held_[index - first_];
    }

private:
    Hdf5 dataset_;
    std::uint64_t size_;
    std::uint64_t first_ = 0;
    std::vector<double> held_;
};

Stored rows_in(const Hdf5& dataset, const std::string& axes, Reporter& reporter) {
    StoredArray array{
        .place = dataset.place(),
        .shape = dataset.shape(),
        .read = [dataset](const Extents& start, const Extents& count,
                          std::span<double> values) { dataset.read(start, count, values); },
        .chunk = dataset.chunk()};
    return rows_of(std::move(array), axes, reporter);
}

Stored time_first(const Hdf5& dataset, Reporter& reporter) {
    const std::size_t rank = dataset.shape().size();
    if (rank > 2) {
        throw Error(fmt::format("{} has {} axes, not samples and channels", dataset.place(), rank));
    }
    return rows_in(dataset, rank == 1 ? "samples" : "samples,channels", reporter);
}

void cut_to(Stored& stored, const Series& stamps, const std::string& place, Reporter& reporter) {
    if (stamps.size() != stored.rows) {
        reporter.warn(fmt::format("{} has {} samples but {} times; reading those that have both",
                                  place, stored.rows, stamps.size()));
        stored.rows = std::min(stored.rows, stamps.size());
    }
}

/// Where timestamps are exact, any longer step is a gap. Where they are rounded or jitter, only a
/// step of several samples can be told from that.
void follow_timestamps(Stored& stored, const Hdf5& group, Reporter& reporter) {
    Series times(group.child("timestamps"));
    cut_to(stored, times, group.place(), reporter);
    std::vector<double> steps;
    bool single_precision = true;
    for (std::uint64_t row = 1; row < std::min<std::uint64_t>(stored.rows, 100'000); ++row) {
        const double before = times[row - 1];
        const double step = times[row] - before;
        steps.push_back(std::isfinite(step) ? step : 0);
        single_precision =
            single_precision && std::abs(before) < 1e30 && static_cast<float>(before) == before;
    }
    if (steps.empty()) {
        return;
    }
    std::ranges::sort(steps);
    const double median = steps[steps.size() / 2];
    const auto between = [&](double low, double high) {
        return std::span(std::ranges::lower_bound(steps, low * median),
                         std::ranges::upper_bound(steps, high * median));
    };
    if (!(median > 0) || 10 * between(0.3, 3).size() < 9 * steps.size()) {
        reporter.warn(group.place() + ": its timestamps are irregular, so it has no rate or gaps");
        return;
    }
    const double grain = single_precision ? 0x1p-23 * std::abs(times[stored.rows - 1]) / median : 0;
    const bool exact = !(grain > 0.1) && 4 * between(0.99, 1.01).size() >= 3 * steps.size() &&
                       1000 * between(0, 0.75).size() <= steps.size();
    const double longest = exact ? 1.5 : std::max(4.5, 2 * grain);
    const auto regular = between(0, longest);
    const double rate =
        static_cast<double>(regular.size()) / std::accumulate(regular.begin(), regular.end(), 0.0);
    stored.rate = to_number(fmt::format("{:.10g}", rate));
    if (!exact) {
        reporter.warn(
            fmt::format("{}: its timestamps are rounded or jitter, so gaps of under {:.0f} samples "
                        "are not seen",
                        group.place(), std::floor(longest)));
    }
    stored.stamp = [=, before = 0.0, number = std::int64_t{-1}](std::uint64_t row) mutable {
        const double step = row == 0 ? 1 : (times[row] - before) * rate;
        const bool forward = step > 1.5 - longest && step < 1e12 && number < std::int64_t{1} << 59U;
        before = times[row];
        number += forward && step > longest ? std::llround(step) : 1;
        return Stamp{number, !forward};
    };
}

/// Each channel's row in the electrode table has a label, or at least an id.
void name_electrodes(Stored& stored, const Hdf5& file, const Hdf5& group) {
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
    for (std::size_t i = 0; rows.size() == stored.columns.size() && i < rows.size(); ++i) {
        if (rows[i] >= 0 && rows[i] < static_cast<double>(names.size())) {
            stored.columns[i].channel.name = names[static_cast<std::size_t>(rows[i])];
        }
    }
}

Stored time_series(const Hdf5& file, const std::string& path, Reporter& reporter) {
    const Hdf5 group = file.child(path);
    const Hdf5 data = group.child("data");
    Stored stored = time_first(data, reporter);
    const std::vector<double> factors = group.has("channel_conversion")
                                            ? group.child("channel_conversion").numbers()
                                            : std::vector<double>(stored.columns.size(), 1);
    if (factors.size() != stored.columns.size()) {
        throw Error(fmt::format("{} has {} channels, but {} factors in channel_conversion",
                                group.place(), stored.columns.size(), factors.size()));
    }
    const StoredColumn shared{{"", data.text("unit")},
                              data.number("conversion").value_or(1),
                              data.number("offset").value_or(0)};
    for (std::size_t i = 0; i < factors.size(); ++i) {
        stored.columns[i] = {{stored.columns[i].channel.name, shared.channel.unit},
                             shared.gain * factors[i],
                             shared.offset};
    }
    name_electrodes(stored, file, group);
    if (group.has("starting_time")) {
        stored.rate = group.child("starting_time").number("rate");
    } else {
        follow_timestamps(stored, group, reporter);
    }
    return stored;
}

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
    Series numbers(file.child("sample_numbers"));
    cut_to(stored, numbers, file.place(), reporter);
    const auto whole = [](double number) {
        return std::abs(number) < 0x1p60 ? static_cast<std::int64_t>(number) : -1;
    };
    if (stored.rows > 0) {
        const std::int64_t span = whole(numbers[stored.rows - 1]) - whole(numbers[0]) + 1;
        stored.missing = static_cast<std::uint64_t>(
            std::max<std::int64_t>(0, span - static_cast<std::int64_t>(stored.rows)));
        if (const std::int64_t trial = whole(file.number("trial_samples").value_or(0));
            trial > 0 && stored.missing == 0 && whole(numbers[0]) % trial == 0) {
            stored.trial_samples = trial;
        }
    }
    stored.stamp = [=, breaks = Series(file.child("breaks")),
                    next = std::uint64_t{0}](std::uint64_t row) mutable {
        const double number = numbers[row];
        const bool broken = next < breaks.size() && breaks[next] == number;
        next += broken ? 1 : 0;
        return Stamp{whole(number), broken};
    };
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
    std::vector<StoredStream> streams;
    for (const std::string& path : file.datasets()) {
        const std::size_t rank = file.child(path).shape().size();
        const std::string group = path.substr(0, path.rfind('/'));
        if (!nwb && rank >= 1 && rank <= 3) {
            streams.push_back(
                {path, [&, path] { return plain_dataset(file, path, options.axes, reporter); }});
        } else if (nwb && path.ends_with("/data") && rank >= 1 && rank <= 2 &&
                   (file.has(group + "/starting_time") || file.has(group + "/timestamps"))) {
            streams.push_back({group, [&, group] { return time_series(file, group, reporter); }});
        }
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
