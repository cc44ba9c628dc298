#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "console.hpp"
#include "neuromode/streams/strings.hpp"
#include "summary.hpp"
#include "terminal_plot.hpp"

namespace neuromode::cli {
namespace {

constexpr std::size_t most_neuron_rows = 24;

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
    if (run.events.total > 0) {
        text += row("Events", run.events.text() +
                                  (run.events.late > 0
                                       ? fmt::format("; {} came late", with_commas(run.events.late))
                                       : "") +
                                  (run.events_kept ? "" : "; --events FILE.csv would keep them"));
    }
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
        if (sink.counters.dropped_events > 0) {
            line += fmt::format("; {} dropped", counted(sink.counters.dropped_events, "event"));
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
        if (counts.score && counts.score->scored > 0) {
            text +=
                row("Score",
                    fmt::format("{:.0f}% of cycles, locking value {:.3f}, bias {:+.1f}°, from {}",
                                100 * counts.share_of_cycles(), counts.score->locking(),
                                counts.score->bias(), counted(counts.score->scored, "pulse"))) +
                draw_phases(counts.score->histogram);
        } else if (counts.score && counts.fired > 0) {
            text += row("Score", "none, since a break or the end came too near to every pulse");
        }
    }
    return text;
}

std::string health_rows(const Network& network, std::size_t stream) {
    std::map<Activity, std::vector<std::string>> names;
    std::vector<std::string> damaged;
    NeuronStatus total;
    std::string reason;
    std::pair<double, std::string> most_silent;
    for (std::size_t neuron = 0; neuron < network.neuron_count(stream); ++neuron) {
        const NeuronStatus status = network.status(stream, neuron);
        names[status.activity].push_back(network.filters(stream, neuron).name);
        if (status.bad_samples + status.filled_samples > 0) {
            damaged.push_back(names[status.activity].back());
        }
        total.bad_samples += status.bad_samples;
        total.filled_samples += status.filled_samples;
        total.breaks += status.breaks;
        total.answered += status.answered;
        total.samples += status.samples;
        most_silent = std::max(most_silent, {status.silent_share(), names[status.activity].back()});
        if (status.activity == Activity::warming_up && reason.empty()) {
            reason = why_silent(network, stream, status);
        }
    }
    std::string text;
    if (!damaged.empty()) {
        text += row("Bad",
                    fmt::format("{}, {} filled, {}: {}", counted(total.bad_samples, "bad sample"),
                                with_commas(total.filled_samples), counted(total.breaks, "break"),
                                listed(damaged)));
    }
    if (most_silent.first >= 0.01) {
        text += row("Silent", fmt::format("{:.1f}% of the time", 100 * total.silent_share()) +
                                  (most_silent.first < total.silent_share() + 0.01
                                       ? ""
                                       : fmt::format(", and {:.1f}% in {}", 100 * most_silent.first,
                                                     printable(most_silent.second))));
    }
    if (names.contains(Activity::flat)) {
        text += row("Flat", listed(names[Activity::flat], most_neuron_rows));
    }
    if (names.contains(Activity::warming_up)) {
        text += row("No filter", listed(names[Activity::warming_up]) + ": " + reason);
    }
    return text;
}

std::string mode_rows(const Outcome& outcome, std::size_t stream, std::optional<double> rate) {
    const Network& network = *outcome.network;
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
        const ModeNotes notes = mode_notes(outcome, stream, neuron);
        for (std::size_t mode = 0; mode < filters.modes.size(); ++mode) {
            if (mode == 0 || style.row_for_each) {
                rows.emplace_back(printable(filters.name), "");
            }
            rows.back().second +=
                "  " + style.text(filters.modes[mode], rate) + notes_text(notes, mode, rate);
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

std::string row(std::string_view label, std::string_view text) {
    return fmt::format("{:<10} {}\n", label, text);
}

std::string notes_text(const ModeNotes& notes, std::size_t mode, std::optional<double> rate) {
    std::vector<std::string> parts;
    if (mode < notes.chance.size()) {
        parts.push_back(fmt::format("chance {:.2f}", notes.chance[mode]));
    }
    if (mode < notes.peak_frequencies.size()) {
        const double peak = notes.peak_frequencies[mode] * rate.value_or(1);
        parts.push_back(fmt::format("peak {:.{}f} {}", peak, rate ? (*rate < 10 ? 3 : 1) : 3,
                                    rate ? "Hz" : "cycles/sample"));
    }
    return parts.empty() ? "" : fmt::format(" ({})", fmt::join(parts, ", "));
}

std::string span_row(std::size_t window, double memory, std::optional<double> rate) {
    const auto span = [&](double samples) {
        const std::string count =
            samples < 1e18 ? counted(static_cast<std::uint64_t>(std::round(samples)), "sample")
                           : "everything";
        return rate && samples < 1e18 ? fmt::format("{:.4g} s ({})", samples / *rate, count)
                                      : count;
    };
    return row("Window",
               fmt::format("{}, with a memory of {}{}", span(static_cast<double>(window)),
                           span(memory), rate ? fmt::format(", at {:.6g} Hz", *rate) : ""));
}

std::string repair_row(const Network& network, std::size_t stream) {
    if (!network.streams()[stream].layer->part().repairs(0)) {
        return "";
    }
    Repairs total;
    std::vector<std::string> names;
    const std::vector<Network::InputReport> reports = network.input_reports(stream, true);
    for (std::size_t i = 0; i < reports.size(); ++i) {
        const Repairs own = reports[i].repairs.value_or(Repairs());
        total = {total.invalid + own.invalid, total.rejected + own.rejected,
                 total.flat + own.flat,       total.filled + own.filled,
                 total.steps + own.steps,     total.rescalings + own.rescalings};
        if (own.invalid + own.rejected + own.flat + own.filled > 0) {
            names.push_back(network.streams()[stream].channel(i));
        }
    }
    return row("Repaired",
               names.empty()
                   ? "nothing"
                   : fmt::format("{} rejected, {} invalid, {} flat, {} filled; {}, {}: {}",
                                 counted(total.rejected, "sample"), with_commas(total.invalid),
                                 with_commas(total.flat), with_commas(total.filled),
                                 counted(total.steps, "step"),
                                 counted(total.rescalings, "new scale"), listed(names)));
}

std::string warning_rows(const std::vector<Concern>& concerns) {
    std::string text;
    for (const Concern& concern : concerns) {
        text += row("Warning", printable(concern.text()));
    }
    return text;
}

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
    for (std::size_t i = 1; outcome.network != nullptr && i < outcome.network->streams().size();
         ++i) {
        const Network::Stream& stream = outcome.network->streams()[i];
        text += repair_row(*outcome.network, i);
        if (stream.learner == nullptr) {
            continue;
        }
        const std::optional<double> rate = stream.rate(outcome.input.rate);
        if (outcome.network->streams().size() > 2 && stream.name != NeuronChoice::layer_name) {
            text += "\n" + row("Layer", printable(stream.name));
        }
        text += span_row(stream.learner->layout().window, stream.learner->memory(), rate) +
                health_rows(*outcome.network, i) + mode_rows(outcome, i, rate);
    }
    text += outcome.closed_loop != nullptr ? trigger_rows(*outcome.closed_loop) : "";
    text += outcome.run.blanked > 0 ? row("Blanked", counted(outcome.run.blanked, "sample")) : "";
    return text + (outcome.diagnosis != nullptr ? warning_rows(outcome.diagnosis->concerns()) : "");
}

}  // namespace neuromode::cli
