#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "console.hpp"
#include "neuromode/streams/strings.hpp"
#include "summary.hpp"

namespace neuromode::cli {
namespace {

constexpr std::size_t most_neuron_rows = 24;

std::string row(std::string_view label, std::string_view text) {
    return fmt::format("{:<10} {}\n", label, text);
}

std::string stream_rows(const Outcome& outcome) {
    const RunSummary& run = outcome.run;
    std::string text =
        row("Input", fmt::format("{}: {}", counted(outcome.input.channels.size(), "channel"),
                                 listed(outcome.input.names(), most_neuron_rows)));
    text += row("Samples", fmt::format("{} in {:.2f} s, {}{}", with_commas(run.samples),
                                       run.seconds, speed_text(run, outcome.input.rate),
                                       run.interrupted ? " (stopped early)" : ""));
    std::vector<std::string> trouble = {
        run.gaps == 0 ? "none"
                      : fmt::format("{}, with {} missing", with_commas(run.gaps),
                                    counted(run.missing, "sample"))};
    for (const auto& [count, noun] : {std::pair(run.breaks, "trial or run break"),
                                      std::pair(run.source.malformed, "malformed message"),
                                      std::pair(run.source.dropped, "stale or late sample"),
                                      std::pair(run.source.incomplete, "incomplete block"),
                                      std::pair(run.source.misnumbered, "wrong sample number"),
                                      std::pair(run.source.reconnects, "reconnection"),
                                      std::pair(run.source.restarts, "restart")}) {
        if (count > 0) {
            trouble.push_back(counted(count, noun));
        }
    }
    text += row("Gaps", fmt::format("{}", fmt::join(trouble, "; ")));
    for (const auto& [address, counters] : run.joined) {
        text += row("Joined",
                    fmt::format("{}; NaN for {}, {} too late", printable(address),
                                counted(counters.absent, "sample"), with_commas(counters.dropped)));
    }
    text += run.railed.empty() ? "" : row("Railed", listed(run.railed, most_neuron_rows));
    for (const SinkSummary& sink : run.sinks) {
        std::string line = printable(sink.address) + (sink.failure.empty() ? "" : " FAILED");
        if (sink.counters.dropped > 0) {
            line += fmt::format("; {} dropped", counted(sink.counters.dropped, "sample"));
        }
        if (sink.counters.unheard > 0) {
            line += fmt::format("; {} had no subscriber", counted(sink.counters.unheard, "sample"));
        }
        if (sink.counters.vanished > 0) {
            line += fmt::format("; {} vanished", counted(sink.counters.vanished, "subscriber"));
        }
        text += row("Output", line);
    }
    return text;
}

std::string trigger_rows(const ClosedLoop& loop) {
    std::string text;
    for (const TriggerCounts& counts : loop.counts()) {
        std::string line =
            fmt::format("{}: {} fired", printable(counts.name), with_commas(counts.fired));
        for (std::size_t i = 0; i < outcome_names.size(); ++i) {
            if (counts.outcomes.at(i) > 0) {
                line +=
                    fmt::format(", {} {}", with_commas(counts.outcomes.at(i)), outcome_names.at(i));
            }
        }
        text += row("Trigger", counts.limited == 0 ? line
                                                   : fmt::format("{}; max_rate held back {}", line,
                                                                 with_commas(counts.limited)));
    }
    return text + (loop.blanked_samples() > 0
                       ? row("Blanked", counted(loop.blanked_samples(), "sample"))
                       : "");
}

std::string health_rows(const Network& network, std::size_t stream) {
    const Learner& layer = *network.streams()[stream].learner;
    std::map<Activity, std::vector<std::string>> names;
    std::vector<std::string> damaged;
    NeuronStatus total;
    for (std::size_t neuron = 0; neuron < network.neuron_count(stream); ++neuron) {
        const NeuronStatus status = network.status(stream, neuron);
        names[status.activity].push_back(network.filters(stream, neuron).name);
        if (status.bad_samples + status.filled_samples > 0) {
            damaged.push_back(names[status.activity].back());
        }
        total.bad_samples += status.bad_samples;
        total.filled_samples += status.filled_samples;
        total.breaks += status.breaks;
    }
    std::string text;
    if (!damaged.empty()) {
        text += row("Bad",
                    fmt::format("{}, {} filled, {}: {}", counted(total.bad_samples, "bad sample"),
                                with_commas(total.filled_samples), counted(total.breaks, "break"),
                                listed(damaged)));
    }
    if (names.contains(Activity::flat)) {
        text += row("Flat", listed(names[Activity::flat], most_neuron_rows));
    }
    if (names.contains(Activity::warming_up)) {
        text += row("No filter",
                    listed(names[Activity::warming_up]) +
                        (layer.frozen()
                             ? ": frozen before learning one"
                             : fmt::format(": too few unbroken windows of {} samples to learn from",
                                           layer.layout().window)));
    }
    return text;
}

std::string mode_rows(const Network& network, std::size_t stream, std::optional<double> rate) {
    const ModeStyle& style = network.streams()[stream].learner->style();
    std::vector<std::pair<std::string, std::string>> rows;
    std::size_t learned = 0;
    std::size_t degenerate = 0;
    std::size_t width = 0;
    for (std::size_t neuron = 0; neuron < network.neuron_count(stream); ++neuron) {
        const NeuronFilters filters = network.filters(stream, neuron);
        degenerate += std::ranges::any_of(filters.modes, &ModeFilters::degenerate) ? 1 : 0;
        if (filters.modes.empty() || ++learned > most_neuron_rows) {
            continue;
        }
        for (std::size_t mode = 0; mode < filters.modes.size(); ++mode) {
            if (mode == 0 || style.row_for_each) {
                rows.emplace_back(printable(filters.name), "");
            }
            rows.back().second += "  " + style.text(filters.modes[mode], rate);
        }
        width = std::max(width, rows.back().first.size());
    }
    std::string text = rows.empty() ? "" : fmt::format("{}\n", style.heading);
    for (const auto& [name, values] : rows) {
        text += fmt::format("  {:<{}}{}\n", name, width,
                            values.substr(0, values.find_last_not_of(' ') + 1));
    }
    if (learned > most_neuron_rows) {
        text += fmt::format("  and {} more; --json lists them all\n",
                            with_commas(learned - most_neuron_rows));
    }
    if (degenerate > 0) {
        text += fmt::format("  * degenerate, in {}: {}\n", counted(degenerate, "neuron"),
                            style.degenerate);
    }
    return text;
}

}  // namespace

std::string speed_text(const RunSummary& run, std::optional<double> rate) {
    const double per_second = static_cast<double>(run.samples) / std::max(run.seconds, 1e-6);
    if (!rate) {
        return with_commas(static_cast<std::uint64_t>(per_second)) + " a second";
    }
    const double factor = per_second / *rate;
    return fmt::format("{:.{}f}× real time", factor, factor < 100 ? 1 : 0);
}

std::string summary_text(const Outcome& outcome) {
    std::string text = stream_rows(outcome);
    if (!outcome.traffic.empty()) {
        text +=
            row("Ranks", fmt::format("{}, of which the busiest receives {:g} values a sample",
                                     outcome.traffic.size(), std::ranges::max(outcome.traffic)));
    }
    text += outcome.closed_loop != nullptr ? trigger_rows(*outcome.closed_loop) : "";
    for (std::size_t i = 0; outcome.network != nullptr && i < outcome.network->streams().size();
         ++i) {
        if (const Network::Stream& stream = outcome.network->streams()[i];
            stream.learner != nullptr) {
            text += outcome.network->streams().size() > 2
                        ? "\n" + row("Layer", printable(stream.name))
                        : "";
            text += health_rows(*outcome.network, i) +
                    mode_rows(*outcome.network, i, stream.rate(outcome.input.rate));
        }
    }
    return text;
}

}  // namespace neuromode::cli
