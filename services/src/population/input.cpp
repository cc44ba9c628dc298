// From a source, or a table of spikes, to a raster.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "neuromode/services/population.hpp"
#include "neuromode/services/read_all.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr float nan = std::numeric_limits<float>::quiet_NaN();

void check_size(double rows, std::size_t cells) {
    if (!(rows * static_cast<double>(cells) <= Raster::max_values)) {
        throw Error(fmt::format(
            "{:.0f} bins of {} cells are over the limit of 2^30 values for a raster", rows, cells));
    }
}

/// Something must be held out, so one long recording becomes several trials.
void cut_into_trials(Raster& raster, std::optional<std::size_t> trial_bins, Reporter& reporter) {
    if (raster.trials > 1 && trial_bins && trial_bins != raster.bins) {
        throw UsageError("--trial-bins is for a recording in one piece, but this one has trials");
    }
    if (raster.trials != 1) {
        return;
    }
    const std::size_t rows = raster.bins;
    if (trial_bins && (*trial_bins < 1 || *trial_bins > rows)) {
        throw UsageError(
            fmt::format("--trial-bins must be from 1 to the {} bins that there are", rows));
    }
    raster.bins = trial_bins.value_or((rows + 9) / 10);
    raster.trials = (rows + raster.bins - 1) / raster.bins;
    raster.values.resize(raster.trials * raster.bins * raster.cells.size(), nan);
    if (!trial_bins) {
        reporter.note(fmt::format(
            "there are no trials, so the recording is cut into {} of {} bins; for a repeated "
            "stimulus, give its length with --trial-bins",
            raster.trials, raster.bins));
    }
}

/// A column's name as words, like `spike` `time` `ms`.
bool has_word(const Channel& column, std::initializer_list<std::string_view> words) {
    std::string text = lower_case(column.name + " " + column.unit);
    std::ranges::replace_if(
        text, [](char c) { return std::string_view("_-.()[]/").find(c) != std::string::npos; },
        ' ');
    return std::ranges::any_of(split(text, ' '), [&](const std::string& word) {
        return std::ranges::count(words, word) > 0;
    });
}

struct SpikeColumns {
    SpikeColumns(const WholeStream& table, const std::string& address, std::optional<double> rate) {
        const std::vector<Channel>& columns = table.description.channels;
        const auto find = [&](std::initializer_list<std::string_view> words,
                              std::optional<std::size_t> taken = {}) {
            std::optional<std::size_t> found;
            for (std::size_t i = 0; i < columns.size(); ++i) {
                if (i != taken && has_word(columns[i], words) && std::exchange(found, i)) {
                    throw Error(fmt::format("{} has two columns for the {}; pick with --channels",
                                            address, *words.begin()));
                }
            }
            return found;
        };
        auto times = find({"time", "times", "t", "timestamp", "timestamps", "spiketime", "seconds",
                           "sample", "samples"});
        auto cells = find(
            {"cell", "cells", "unit", "units", "neuron", "cluster", "clusters", "cellid", "unitid"},
            times);
        trial = find({"trial", "trials", "sweep", "repeat"}, times);
        const auto is_whole = [&](std::size_t i) {
            return std::ranges::all_of(table.columns[i],
                                       [](double x) { return x == std::floor(x); });
        };
        if (!times && !cells && !trial && columns.size() == 2 && is_whole(0) != is_whole(1)) {
            cells = is_whole(0) ? 0 : 1;
            times = 1 - *cells;
        }
        if (!times || !cells) {
            throw Error(
                fmt::format("--bin is for a table of spikes, with columns of numbers named time, "
                            "cell and perhaps trial, but {} "
                            "has {}; a raster takes --rate instead",
                            address, listed(table.description.names())));
        }
        time = *times;
        cell = *cells;
        if (has_word(columns[time], {"sample", "samples"}) && !rate) {
            throw UsageError(address + " gives times in samples: add --rate HZ");
        }
        per_second =
            has_word(columns[time], {"ms", "msec", "milliseconds"})
                ? 1e3
                : (has_word(columns[time], {"us", "µs", "microseconds"}) ? 1e6 : rate.value_or(1));
    }

    std::size_t time;
    std::size_t cell;
    std::optional<std::size_t> trial;
    double per_second;
};

std::map<double, std::size_t> places_of(const std::vector<double>& labels) {
    std::map<double, std::size_t> places;
    for (const double label : labels) {
        places.emplace(label, 0);
    }
    std::size_t next = 0;
    for (auto& entry : places) {
        entry.second = next++;
    }
    return places;
}

}  // namespace

Population read_population(Source& source, std::optional<std::size_t> trial_bins, Context context) {
    const Description& stream = source.description();
    const std::size_t cells = stream.channels.size();
    Raster raster{.cells = stream.names()};
    std::vector<float>& values = raster.values;
    check_size(static_cast<double>(stream.samples.value_or(0)), cells);
    values.reserve(stream.samples.value_or(0) * cells);
    std::vector<std::size_t> starts = {0};
    std::uint64_t next = stream.first_sample;
    drain_whole(source, context.loop, [&](const Block& block) {
        const std::uint64_t missing = block.break_before ? 0 : block.first_sample - next;
        const std::size_t rows = values.size() / cells;
        check_size(static_cast<double>(rows + missing + block.samples()), cells);
        if (block.break_before && rows > 0) {
            starts.push_back(rows);
        }
        values.resize(values.size() + missing * cells, nan);
        values.insert(values.end(), block.values.begin(), block.values.end());
        next = block.end_sample();
    });
    if (values.empty()) {
        throw Error("the source has no samples");
    }
    if (stream.marks_silence) {
        std::ranges::replace_if(values, is_silence, nan);
    }
    raster.trials = starts.size();
    starts.push_back(values.size() / cells);
    for (std::size_t trial = 0; trial < raster.trials; ++trial) {
        raster.bins = std::max(raster.bins, starts[trial + 1] - starts[trial]);
    }
    if (raster.trials * raster.bins != starts.back()) {
        check_size(static_cast<double>(raster.trials) * static_cast<double>(raster.bins), cells);
        std::vector<float> padded(raster.trials * raster.bins * cells, nan);
        for (std::size_t trial = 0; trial < raster.trials; ++trial) {
            std::copy_n(values.data() + starts[trial] * cells,
                        (starts[trial + 1] - starts[trial]) * cells,
                        &padded[trial * raster.bins * cells]);
        }
        values = std::move(padded);
    }
    cut_into_trials(raster, trial_bins, context.reporter);
    return {std::move(raster), stream.rate};
}

Population bin_spikes(const std::string& address, SourceOptions options, const Binning& binning,
                      Context context) {
    options.text.all_columns = true;
    const WholeStream table = read_all(address, options, context);
    const SpikeColumns columns(table, address, options.rate);
    const std::vector<double>& labels = table.columns[columns.cell];
    const std::vector<double> trials =
        columns.trial ? table.columns[*columns.trial] : std::vector<double>(labels.size());
    std::vector<double> bins = table.columns[columns.time];
    for (std::size_t i = 0; i < bins.size(); ++i) {
        if (!std::isfinite(bins[i] + labels[i] + trials[i])) {
            throw Error(fmt::format("{}: spike {} lacks its time, cell or trial", address, i + 1));
        }
        bins[i] =
            std::floor(bins[i] / columns.per_second / binning.width + 1e-7);  // 0.06 / 0.02 is 3.
    }
    if (bins.empty()) {
        throw Error(address + " has no spikes");
    }
    const auto [earliest, last] = std::ranges::minmax(bins);
    const double first = columns.trial || binning.trial_bins ? std::min(earliest, 0.0) : earliest;
    const auto cell_places = places_of(labels);
    const auto trial_places = places_of(trials);
    check_size((last - first + 1) * static_cast<double>(trial_places.size()), cell_places.size());
    Raster raster{.trials = trial_places.size(),
                  .bins = static_cast<std::size_t>(last - first) + 1};
    for (const auto& entry : cell_places) {
        raster.cells.push_back(fmt::format("cell{}", entry.first));
    }
    raster.values.resize(raster.trials * raster.bins * raster.cells.size());
    for (std::size_t i = 0; i < bins.size(); ++i) {
        const std::size_t row =
            trial_places.at(trials[i]) * raster.bins + static_cast<std::size_t>(bins[i] - first);
        float& value = raster.values[row * raster.cells.size() + cell_places.at(labels[i])];
        value = binning.counts ? value + 1 : 1;
    }
    context.reporter.note(fmt::format(
        "{} spikes of {} cells, over {:g} s{}, taking {:g} of {} for a second", bins.size(),
        raster.cells.size(), static_cast<double>(raster.bins) * binning.width,
        columns.trial ? " a trial" : "", columns.per_second,
        excerpt(table.description.channels[columns.time].name)));
    cut_into_trials(raster, binning.trial_bins, context.reporter);
    return {std::move(raster), 1 / binning.width};
}

}  // namespace neuromode
