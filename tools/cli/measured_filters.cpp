#include "measured_filters.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "neuromode/core/spike_average.hpp"
#include "neuromode/services/duration.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/read_all.hpp"

namespace neuromode::cli {
namespace {

MeasuredFilters from_filters_file(const SourcePlan& source) {
    const FiltersFile file = read_filters(source.address);
    if (file.shape.inputs > 1) {
        throw Error(source.address +
                    ": its neurons have several inputs, so their taps are not one temporal filter");
    }
    MeasuredFilters all{.rate = source.options.rate ? source.options.rate : file.rate};
    std::vector<std::string> names;
    for (const NeuronFilters& neuron : file.neurons) {
        names.push_back(neuron.name);
    }
    for (const std::size_t index :
         pick_channels(names, source.options.channels.empty() ? "*" : source.options.channels)) {
        const NeuronFilters& neuron = file.neurons[index];
        for (std::size_t mode = 0; mode < neuron.modes.size(); ++mode) {
            const std::string stem = fmt::format("{}/m{}/", neuron.name, mode + 1);
            all.filters.push_back({stem + "pred", neuron.modes[mode].predictive});
            if (!neuron.modes[mode].retrospective.empty()) {
                all.filters.push_back({stem + "retro", neuron.modes[mode].retrospective});
            }
        }
    }
    return all;
}

/// Takes out a first column that labels the rows: cell numbers, or times that run backward.
void drop_labels(WholeStream& table, bool in_rows, const std::string& address, Reporter& reporter) {
    const auto is_whole = [](double value) { return value == std::floor(value); };
    const auto is_ramp = [](const std::vector<double>& values) {
        bool even = values.size() > 2 && values[1] != values[0];
        for (std::size_t i = 2; even && i < values.size(); ++i) {
            even = std::abs((values[i] - values[i - 1]) / (values[1] - values[0]) - 1) < 1e-3;
        }
        return even;
    };
    if (table.columns.size() < 2 || table.columns[0].empty()) {
        return;
    }
    const std::string name = lower_case(table.description.channels[0].name);
    const bool named_label = name.ends_with("id") || name == "cell" || name == "unit" ||
                             name == "neuron" || name == "index";
    const bool only_whole = table.columns[0].size() > 2 &&
                            std::ranges::all_of(table.columns[0], is_whole) &&
                            std::set(table.columns[0].begin(), table.columns[0].end()).size() ==
                                table.columns[0].size() &&
                            !std::ranges::all_of(table.columns[1], is_whole);
    if (in_rows ? named_label || only_whole : is_ramp(table.columns[0])) {
        reporter.warn(fmt::format("{}: the first column, {}, is taken for {} and left out", address,
                                  excerpt(table.description.channels[0].name),
                                  in_rows ? "labels" : "the time axis"));
        table.columns.erase(table.columns.begin());
        table.description.channels.erase(table.description.channels.begin());
    }
    std::vector<double> first_row;
    std::ranges::transform(table.columns, std::back_inserter(first_row),
                           [](const auto& column) { return column[0]; });
    if (in_rows && table.columns[0].size() > 1 && first_row.size() > 3 && is_ramp(first_row)) {
        reporter.warn(address + ": the first row is taken for the time axis and left out");
        std::ranges::for_each(table.columns, [](auto& column) { column.erase(column.begin()); });
    }
}

MeasuredFilters from_table(const MeasuredArguments& arguments, Context context) {
    const std::string& address = arguments.source.address;
    if (!arguments.newest_first) {
        throw UsageError(
            "say which way time runs: --time-axis newest-first if the first tap weighs the latest "
            "sample, as in a "
            "flash response, or --time-axis oldest-first if it leads up to the spike");
    }
    const bool in_rows = arguments.in_rows.value_or(false);
    SourceOptions options = arguments.source.options;
    if (in_rows) {  // No column is a clock, and --channels picks rows.
        options.text.all_columns = true;
        options.channels.clear();
    }
    WholeStream table = read_all(address, options, context);
    drop_labels(table, in_rows, address, context.reporter);
    if (table.broken && !in_rows) {
        throw Error(address + ": its taps are not evenly spaced in one run");
    }
    const std::size_t rows = table.columns.front().size();
    if (!arguments.in_rows && table.columns.size() >= 16 && rows > table.columns.size()) {
        context.reporter.warn(fmt::format(
            "{} is read as {} filters of {} taps; if each row is a filter, add --layout rows",
            address, table.columns.size(), rows));
    }
    MeasuredFilters all{.rate = in_rows ? options.rate : table.description.rate};
    for (std::size_t i = 0; i < (in_rows ? rows : table.columns.size()); ++i) {
        MeasuredFilter& filter = all.filters.emplace_back();
        filter.name = in_rows ? fmt::format("row{}", i) : table.description.channels[i].name;
        if (in_rows) {
            std::ranges::transform(table.columns, std::back_inserter(filter.taps),
                                   [i](const auto& column) { return column[i]; });
        } else {
            filter.taps = std::move(table.columns[i]);
        }
        if (!*arguments.newest_first) {
            std::ranges::reverse(filter.taps);
        }
    }
    if (const std::string& list = arguments.source.options.channels; in_rows && !list.empty()) {
        std::vector<std::string> names;
        std::ranges::transform(all.filters, std::back_inserter(names), &MeasuredFilter::name);
        const std::vector<MeasuredFilter> every = std::exchange(all.filters, {});
        for (const std::size_t index : pick_channels(names, list)) {
            all.filters.push_back(every[index]);
        }
    }
    return all;
}

std::vector<std::uint64_t> read_spikes(const MeasuredArguments& arguments,
                                       std::optional<double> rate, Context context) {
    if (*arguments.spike_unit > 0 && !rate) {
        throw UsageError("spike times need the stimulus's sampling rate: add --rate HZ");
    }
    const WholeStream table = read_all(
        arguments.spikes,
        {.text = {.decimal = arguments.source.options.text.decimal, .all_columns = true}}, context);
    if (table.columns.size() != 1) {
        throw Error(fmt::format("{}: {} columns, where one of spike times is needed",
                                arguments.spikes, table.columns.size()));
    }
    std::vector<std::uint64_t> spikes;
    for (const double time : table.columns.front()) {
        // A spike belongs to the sample during which it falls, never to a later one.
        const double sample = std::floor(
            (*arguments.spike_unit > 0 ? time * *arguments.spike_unit * *rate : time) + 1e-6);
        if (!(sample >= 0 && sample < 0x1p62)) {
            throw Error(fmt::format(
                "{}: spike {} is at {}, which is no time from the start of the stimulus",
                arguments.spikes, spikes.size() + 1, time));
        }
        spikes.push_back(static_cast<std::uint64_t>(sample));
    }
    return spikes;
}

MeasuredFilters from_spikes(const MeasuredArguments& arguments, Context context) {
    if (!arguments.spike_unit || arguments.window.empty()) {
        throw UsageError(
            "--spikes needs --spike-unit, and --window for how far to look back, like 20ms");
    }
    const auto stimulus = arguments.source.open(context);
    const Description& description = stimulus->description();
    const std::vector<std::uint64_t> spikes = read_spikes(arguments, description.rate, context);
    const double taps = std::round(parse_samples(arguments.window, description.rate, "--window"));
    SpikeTriggeredAverage average(spikes, description.channels.size(),
                                  static_cast<std::size_t>(std::clamp(taps, 0.0, 1e15)));
    const std::uint64_t samples =
        drain_whole(*stimulus, context.loop, [&](const Block& block) { average.add(block); });
    const std::string unused =
        fmt::format("{} of the {} spikes have no whole window among the stimulus's {} samples",
                    spikes.size() - average.spikes_used(), spikes.size(), samples);
    if (average.spikes_used() == 0) {
        throw Error(unused + "; check --spike-unit and --rate");
    }
    if (average.spikes_used() < spikes.size()) {
        context.reporter.warn(unused + ", and are left out");
    }
    MeasuredFilters all{.rate = description.rate, .spikes = average.spikes_used()};
    for (const Channel& channel : description.channels) {
        all.filters.push_back({channel.name, average.average(all.filters.size())});
    }
    return all;
}

}  // namespace

void MeasuredArguments::declare(Command& command) {
    command.heading("A table of filters");
    command.choice<bool>("--time-axis",
                         "Whether the first tap weighs the newest sample or the oldest; required",
                         newest_first, {{"newest-first", true}, {"oldest-first", false}});
    command.choice<bool>("--layout", "Whether each filter is a column or a row [columns]", in_rows,
                         {{"columns", false}, {"rows", true}});
    command.heading("A stimulus and spikes");
    command.text("--spikes", "FILE", "One column of spike times, from the start of the stimulus",
                 spikes);
    command.choice<double>("--spike-unit", "Their unit", spike_unit,
                           {{"s", 1}, {"ms", 1e-3}, {"us", 1e-6}, {"samples", 0}});
    command.text("--window", "TIME", "How far before a spike to average: samples, or like 20ms",
                 window);
    declare_source(command, source);
    command.unlist("--block --allow --follow --max-age --join-wait --blank-on --blank-for");
}

MeasuredFilters MeasuredArguments::read(Context context) const {
    const bool table = spikes.empty() && !is_filters_file(source.address);
    if (!table && (newest_first == false || in_rows)) {
        throw UsageError(
            "--time-axis and --layout are for tables; a filters file and a spike-triggered average "
            "know their own");
    }
    if (table) {
        return from_table(*this, context);
    }
    return spikes.empty() ? from_filters_file(source) : from_spikes(*this, context);
}

}  // namespace neuromode::cli
