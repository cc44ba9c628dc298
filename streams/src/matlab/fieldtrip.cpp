// FieldTrip's raw data: `trial` is a cell array of matrices of channels × samples, which may differ
// in length. `label` names the channels, and `time` gives each trial's times in seconds.

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "matlab/toolboxes.hpp"

namespace neuromode {
namespace {

/// The row at which each trial begins, and after them the number of rows.
Extents trial_starts(const MatStructure& raw, const MatValue& trials, std::uint64_t channels) {
    Extents starts = {0};
    for (std::uint64_t i = 0; static_cast<double>(i) < trials.count(); ++i) {
        const MatValue trial = trials.child(i, 0);
        if (trial.kind != MatValue::Kind::numbers || trial.shape.size() != 2 ||
            (trial.shape[0] != channels && trial.count() > 0) || trial.count() > 0x1p38) {
            throw Error(
                fmt::format("{}: trial {} is {}, and not real numbers of {} channels × samples",
                            raw.place("trial"), i + 1, shape_text(trial.shape), channels));
        }
        starts.push_back(starts.back() + (trial.count() > 0 ? trial.shape[1] : 0));
    }
    return starts;
}

std::optional<double> rate_from_time(const MatStructure& raw) {
    const MatValue all = raw.value.field("time");
    const MatValue times =
        all.kind == MatValue::Kind::cell && all.count() > 0 ? all.child(0, 0) : MatValue();
    if (times.kind != MatValue::Kind::numbers || times.shape.size() != 2 || times.count() < 2) {
        return std::nullopt;
    }
    const StoredArray array = times.array(raw.place("time"));
    double first = 0;
    double last = 0;
    array.read({0, 0}, {1, 1}, {&first, 1});
    array.read({times.shape[0] - 1, times.shape[1] - 1}, {1, 1}, {&last, 1});
    return to_number(fmt::format("{:.10g}", (times.count() - 1) / (last - first)));
}

void name_from_labels(const MatStructure& raw, Stored& stored) {
    const MatValue labels = raw.value.field("label");
    if (labels.kind != MatValue::Kind::cell) {
        return;
    }
    if (labels.count() != static_cast<double>(stored.columns.size())) {
        throw Error(fmt::format(
            "{} names {} channels, but the trials have {} rows; they must be channels × samples",
            raw.place("label"), labels.count(), stored.columns.size()));
    }
    for (std::size_t i = 0; i < stored.columns.size(); ++i) {
        stored.columns[i].channel.name = trimmed(labels.child(i, 0).text_or_empty());
    }
}

}  // namespace

bool is_fieldtrip(const MatValue& structure) {
    return structure.has("trial") && (structure.has("label") || structure.has("fsample")) &&
           (structure.field("trial").kind == MatValue::Kind::cell ||
            structure.field("trial").count() == 0);
}

Stored fieldtrip_trials(const MatStructure& raw, Reporter& reporter) {
    const std::string place = raw.place("trial");
    const MatValue trials = raw.value.field("trial");
    if (!(trials.count() >= 1 && trials.count() <= 1e6)) {
        throw Error(fmt::format("{} has {} trials, but must have from 1 to 1,000,000", place,
                                trials.count()));
    }
    const Extents first_shape = trials.child(0, 0).shape;
    Stored stored{.columns = numbered_columns(first_shape.empty() ? 0 : first_shape[0], place)};
    const Extents starts = trial_starts(raw, trials, stored.columns.size());
    stored.rows = starts.back();
    stored.rate = raw.number("fsample");
    if (!stored.rate) {
        stored.rate = rate_from_time(raw);
    }
    name_from_labels(raw, stored);

    const auto differs = [&](std::uint64_t a, std::uint64_t b) { return b - a != starts[1]; };
    if (starts.size() > 2 && stored.rows > 0 &&
        std::ranges::adjacent_find(starts, differs) == starts.end()) {
        stored.trial_samples = starts[1];
    } else {
        stored.breaks_before = [starts](std::uint64_t row) {
            return std::ranges::binary_search(starts, row);
        };
    }
    stored.read = [=, &reporter, trial = Stored(), first = std::uint64_t{0}](
                      std::uint64_t row, std::span<double> values) mutable {
        if (row >= first + trial.rows) {
            const auto index = static_cast<std::uint64_t>(std::ranges::upper_bound(starts, row) -
                                                          starts.begin() - 1);
            trial = rows_of(
                trials.child(index, 0).array(fmt::format("{}, trial {},", place, index + 1)),
                "channels,samples", reporter);
            first = starts[index];
        }
        trial.read(row - first, values);
    };
    return stored;
}

}  // namespace neuromode
