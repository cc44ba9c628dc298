// From a table of spikes to a raster.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "neuromode/services/population.hpp"
#include "neuromode/services/read_all.hpp"
#include "neuromode/streams/strings.hpp"
#include "population/raster_input.hpp"

namespace neuromode {
namespace {

/// A column's name as words, like `spike` `time` `ms`.
bool has_word(const Channel& column, std::initializer_list<std::string_view> words) {
    std::string text;
    for (const char c : column.name + " " + column.unit) {
        text += c >= 'A' && c <= 'Z' && !text.empty() && text.back() >= 'a' ? std::string{' ', c}
                                                                            : std::string{c};
    }
    text = lower_case(text);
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
        trial =
            find({"trial", "trials", "trialnum", "trialid", "trialno", "sweep", "repeat"}, times);
        site = find({"channel", "chan", "electrode", "tetrode", "shank"}, cells);
        cells = cells ? cells : std::exchange(site, {});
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
        per_second = rate.value_or(1);
        if (has_word(columns[time], {"ms", "msec", "milliseconds"})) {
            per_second = 1e3;
        } else if (has_word(columns[time], {"us", "µs", "microseconds"})) {
            per_second = 1e6;
        } else if (has_word(columns[time], {"s", "sec", "seconds"})) {
            per_second = 1;
        }
    }

    std::size_t time;
    std::size_t cell;
    std::optional<std::size_t> trial;
    std::optional<std::size_t> site;  ///< Units may be numbered anew on each.
    double per_second;
};

/// The reader passes over a column of text with a note. Were that the trial, all would be laid on
/// top of each other.
struct WatchfulReporter final : Reporter {
    explicit WatchfulReporter(Reporter& outer) : next(outer) {}
    void note(const std::string& text) override {
        const std::string passed =
            lower_case(text.substr(std::min(text.size(), text.rfind("not read as signals"))));
        if (passed.find("trial") != std::string::npos ||
            passed.find("sweep") != std::string::npos) {
            throw Error(text + "; trials must be numbered");
        }
        next.note(text);
    }
    void warn(const std::string& text) override { next.warn(text); }

    Reporter& next;
};

/// Time outside a trial is no silence of the cells: counted as such, it would be information.
void trim_trials(Raster& raster, const std::string& address, Reporter& reporter) {
    const auto width = static_cast<std::ptrdiff_t>(raster.cells.size());
    const auto is_spike = [](float x) { return x > 0; };
    std::ptrdiff_t earlier_end = 0;
    std::size_t in_turn = 0;
    std::size_t shorter = 0;
    std::size_t later = 0;
    for (std::size_t index = 0; index < raster.trials; ++index) {
        const auto trial = std::span(raster.values)
                               .subspan(index * raster.bins * raster.cells.size(),
                                        raster.bins * raster.cells.size());
        const std::ptrdiff_t first =
            (std::ranges::find_if(trial, is_spike) - trial.begin()) / width;
        const std::ptrdiff_t last =
            (std::find_if(trial.rbegin(), trial.rend(), is_spike).base() - 1 - trial.begin()) /
            width;
        in_turn += index > 0 && first >= earlier_end ? 1 : 0;
        earlier_end = last;
        // Twenty mean intervals without a spike are too long for chance.
        const std::ptrdiff_t spikes = std::ranges::count_if(trial, is_spike);
        const auto too_long = [&](std::ptrdiff_t bins) {
            return bins * spikes > 20 * (last - first + 1);
        };
        if (too_long(first)) {
            std::fill_n(trial.begin(), first * width, no_value);
            ++later;
        }
        if (too_long(std::ssize(trial) / width - 1 - last)) {
            std::fill(trial.begin() + (last + 1) * width, trial.end(), no_value);
            ++shorter;
        }
    }
    if (raster.trials > 1 && in_turn == raster.trials - 1) {
        throw Error(
            address +
            ": its times run on from trial to trial, but must count from each trial's start");
    }
    if (later > 0) {
        reporter.warn(fmt::format(
            "{}: {} trials are long silent at first, and are taken to begin at their first spike",
            address, later));
    }
    if (shorter > 0) {
        reporter.warn(
            fmt::format("{}: {} trials fall silent early, and are taken to end at their last spike",
                        address, shorter));
    }
}

template <class Label>
std::map<Label, std::size_t> places_of(const std::vector<Label>& labels) {
    std::map<Label, std::size_t> places;
    for (const Label& label : labels) {
        places.emplace(label, 0);
    }
    std::size_t next = 0;
    for (auto& entry : places) {
        entry.second = next++;
    }
    return places;
}

}  // namespace

Population bin_spikes(const std::string& address, SourceOptions options, const Binning& binning,
                      Context context) {
    options.text.all_columns = true;
    if (!(binning.width > 0 && std::isfinite(binning.width))) {
        throw UsageError("the width of a bin must be finite and above 0");
    }
    WatchfulReporter watchful(context.reporter);
    const WholeStream table = read_all(address, options, {context.loop, watchful});
    const SpikeColumns columns(table, address, options.rate);
    std::vector<std::pair<double, double>> labels;
    for (const double cell : table.columns[columns.cell]) {
        labels.emplace_back(columns.site ? table.columns[*columns.site][labels.size()] : 0, cell);
    }
    for (std::size_t i = 0; i < table.columns.size(); ++i) {
        if (i != columns.time && i != columns.cell && i != columns.trial && i != columns.site) {
            context.reporter.warn(fmt::format("{}: the column {} is not used", address,
                                              excerpt(table.description.channels[i].name)));
        }
    }
    const std::vector<double> trials =
        columns.trial ? table.columns[*columns.trial] : std::vector<double>(labels.size());
    std::vector<double> bins = table.columns[columns.time];
    for (std::size_t i = 0; i < bins.size(); ++i) {
        if (!std::isfinite(bins[i] + labels[i].first + labels[i].second + trials[i])) {
            throw Error(fmt::format("{}: spike {} lacks its time, cell or trial", address, i + 1));
        }
        // The 1e-7 keeps rounding from moving a spike on a bin's edge into the bin before.
        bins[i] = std::floor(bins[i] / columns.per_second / binning.width + 1e-7);
    }
    if (bins.empty()) {
        throw Error(address + " has no spikes");
    }
    const auto [earliest, latest] = std::ranges::minmax(bins);
    const double first = columns.trial || binning.trial_bins ? std::min(earliest, 0.0) : earliest;
    double last = latest;
    if (columns.trial && binning.trial_bins) {
        last = first + static_cast<double>(*binning.trial_bins) - 1;
        if (last < latest) {
            throw UsageError(
                fmt::format("--trial-bins is {}, but the spikes of {} span {:.0f} bins",
                            *binning.trial_bins, address, latest - first + 1));
        }
    }
    const auto cell_places = places_of(labels);
    const auto trial_places = places_of(trials);
    check_raster_size((last - first + 1) * static_cast<double>(trial_places.size()),
                      cell_places.size());
    Raster raster{.trials = trial_places.size(),
                  .bins = static_cast<std::size_t>(last - first) + 1};
    for (const auto& entry : cell_places) {
        raster.cells.push_back(columns.site
                                   ? fmt::format("cell{}.{}", entry.first.first, entry.first.second)
                                   : fmt::format("cell{}", entry.first.second));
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
    trim_trials(raster, address, context.reporter);
    cut_into_trials(raster, binning.trial_bins, context.reporter);
    return {std::move(raster), 1 / binning.width};
}

}  // namespace neuromode
