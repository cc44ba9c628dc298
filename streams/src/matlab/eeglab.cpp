// EEGLAB's `data` is channels × samples × epochs in µV, or the name of a file of float32 that holds
// them. `nbchan`, `pnts` and `trials` give those three lengths.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>

#include "kinds.hpp"
#include "matlab/toolboxes.hpp"
#include "recordings/interleaved.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

Extents stated_shape(const MatStructure& eeg) {
    Extents shape;
    for (const char* const field : {"nbchan", "pnts", "trials"}) {
        const double length = eeg.value.has(field) ? eeg.number(field).value_or(-1) : 1;
        if (!(length >= 1 && length < 0x1p48) || length != std::floor(length)) {
            throw Error(eeg.place(field) + " is not a whole number from 1 up");
        }
        shape.push_back(static_cast<std::uint64_t>(length));
    }
    if (value_count(shape) > 0x1p58) {
        throw Error(fmt::format("{} is said to be {}, which is over the limit of 2^58 values",
                                eeg.place("data"), shape_text(shape)));
    }
    return shape;
}

/// The name may have the folder of another machine. A pair of files that were renamed together
/// still has the old name inside, so the file that is named like the set is tried next.
std::string find_data_file(const MatStructure& eeg, const std::string& stated, Reporter& reporter) {
    const std::string name = stated.substr(stated.find_last_of("/\\") + 1);
    if (lower_case(name).ends_with(".dat")) {
        throw Error(fmt::format(
            "{}: its samples are in {}, an old layout that is not read; save it again with EEGLAB",
            eeg.path, excerpt(name)));
    }
    const fs::path named = fs::path(eeg.path).parent_path() / name;
    std::error_code ignored;
    if (fs::is_regular_file(named, ignored)) {
        return named;
    }
    for (const char* const extension : {".fdt", ".FDT"}) {
        if (const fs::path alike = fs::path(eeg.path).replace_extension(extension);
            fs::exists(alike, ignored)) {
            reporter.note(fmt::format("{}: {} is missing, so reading {}", eeg.path, excerpt(name),
                                      alike.string()));
            return alike;
        }
    }
    throw Error(
        fmt::format("{}: its samples are in {}, which is not beside it", eeg.path, excerpt(name)));
}

Stored from_data_file(const MatStructure& eeg, const std::string& name, Context context) {
    const Extents shape = stated_shape(eeg);
    const std::string path = find_data_file(eeg, name, context.reporter);
    if (std::error_code ignored; fs::file_size(path, ignored) < 4 * shape[0]) {
        throw Error(fmt::format("{} is too short for one sample of the {} channels that {} names",
                                path, shape[0], eeg.path));
    }
    Stored stored{.columns = numbered_columns(shape[0], eeg.place("nbchan"))};
    const std::uint64_t rows = shape[1] * shape[2];
    attach_interleaved(stored, path, "float32", rows, context);
    if (stored.rows != rows) {
        context.reporter.warn(
            fmt::format("{} promises {} samples, but {} holds {}, so it is cut short or belongs to "
                        "another set; reading those",
                        eeg.path, rows, path, stored.rows));
    }
    stored.trial_samples = shape[2] > 1 ? std::optional(shape[1]) : std::nullopt;
    return stored;
}

Stored from_array(const MatStructure& eeg, const MatValue& data, const std::string& axes,
                  Reporter& reporter) {
    StoredArray array = data.array(eeg.place("data"));
    if (!axes.empty()) {
        return rows_of(std::move(array), axes, reporter);
    }
    const Extents shape = stated_shape(eeg);
    if (data.shape.size() < 2 || data.shape[0] != shape[0]) {
        throw Error(
            fmt::format("{} is {}, but nbchan says that there are {} channels; correct the set, or "
                        "give the order with --axes",
                        array.place, shape_text(data.shape), shape[0]));
    }
    const bool epochs = data.shape.size() > 2;
    Stored stored = rows_of(std::move(array),
                            epochs ? "channels,samples,trials" : "channels,samples", reporter);
    if (data.count() != value_count(shape) || (epochs && data.shape[1] != shape[1])) {
        reporter.warn(
            fmt::format("{} is {}, but pnts and trials say {}; the array was changed without them, "
                        "and is read as it is",
                        eeg.place("data"), shape_text(data.shape), shape_text(shape)));
    } else {
        stored.trial_samples = shape[2] > 1 ? std::optional(shape[1]) : std::nullopt;
    }
    return stored;
}

void name_from_chanlocs(const MatStructure& eeg, Stored& stored, Reporter& reporter) {
    const MatValue places = eeg.value.field("chanlocs");
    const bool one_each = places.count() == static_cast<double>(stored.columns.size());
    if (places.count() > 0 && !one_each) {
        reporter.warn(
            fmt::format("{} names {} channels, but the data has {}; they are numbered instead",
                        eeg.place("chanlocs"), places.count(), stored.columns.size()));
    }
    for (std::size_t i = 0; i < stored.columns.size(); ++i) {
        Channel& channel = stored.columns[i].channel;
        channel.unit = "uV";
        if (one_each) {
            channel.name = trimmed(places.field("labels", i).text_or_empty());
        }
    }
}

/// Latencies count from 1. A `boundary` event marks where a stretch was cut out or two recordings
/// were joined, and lies halfway between the samples on either side.
void take_events(const MatStructure& eeg, Stored& stored) {
    const MatValue events = eeg.value.field("event");
    if (!events.has("type")) {
        return;
    }
    if (events.count() > 1e6) {
        throw Error(eeg.place("event") + " has more events than the limit of 1,000,000");
    }
    const double rate = stored.rate > 0 ? *stored.rate : 1;
    std::set<double> rows;
    std::vector<Event> others;
    for (std::uint64_t i = 0; static_cast<double>(i) < events.count(); ++i) {
        const auto number = [&](const char* field) {
            return events.field(field, i).scalar(eeg.place("event"));
        };
        const std::string type = number("type") ? fmt::format("{}", *number("type"))
                                                : events.field("type", i).text_or_empty();
        const double latency = number("latency").value_or(0);
        if (type != "boundary") {
            const double length = number("duration").value_or(0);
            others.push_back(
                timed_event((latency - 1) / rate, rate, type, length > 1 ? length / rate : 0));
        } else if (!stored.trial_samples) {
            rows.insert(std::isfinite(latency) ? std::ceil(latency) - 1 : 0);
        }
    }
    stored.events.push_back(listed_events(std::move(others)));
    if (!rows.empty()) {
        stored.breaks_before = [rows](std::uint64_t row) {
            return rows.contains(static_cast<double>(row));
        };
    }
}

}  // namespace

bool is_eeglab(const MatValue& structure) {
    return structure.has("data") && structure.has("nbchan") && structure.has("pnts");
}

Stored eeglab_data(const MatStructure& eeg, const std::string& axes, Context context) {
    const std::optional<double> rate = eeg.number("srate");
    const MatValue data = eeg.value.field("data");
    Stored stored;
    if (const std::string name = data.text_or_empty(); !name.empty()) {
        if (!axes.empty()) {
            refuse_axes(eeg.path);
        }
        stored = from_data_file(eeg, name, context);
    } else if (data.kind == MatValue::Kind::numbers && data.count() > 0) {
        stored = from_array(eeg, data, axes, context.reporter);
    } else {
        throw Error(eeg.place("data") + " holds neither samples nor the name of their file");
    }
    stored.rate = rate;
    name_from_chanlocs(eeg, stored, context.reporter);
    take_events(eeg, stored);
    return stored;
}

}  // namespace neuromode
