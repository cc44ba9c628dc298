// From a [[trigger]] table to its plan.

#include "network/trigger_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "neuromode/core/rhythm.hpp"
#include "neuromode/services/duration.hpp"
#include "neuromode/services/options.hpp"

namespace neuromode {
namespace {

std::string name_of(const Section& section, std::size_t index) {
    return section.text("name", fmt::format("trigger{}", index + 1));
}

double number(const Section& section, const std::string& key, double fallback, double least,
              double most) {
    double value = fallback;
    section.read(key, value, parse_number);
    if (!(value >= least && value <= most)) {
        section.refuse(key, fmt::format("it must be from {:g} to {:g}", least, most));
    }
    return value;
}

unsigned line_of(const Section& section) {
    std::uint64_t line = 1;
    section.read("line", line, parse_count);
    return static_cast<unsigned>(std::min<std::uint64_t>(line, 1'000'000));
}

/// A bare number could be taken for seconds or for samples, and a pulse must not rest on a guess.
double seconds(const Section& section, const std::string& key, const std::string& fallback,
               double most) {
    const std::string text = section.text(key, fallback);
    if (to_number(text).value_or(0) != 0) {
        section.refuse(key, "give it a unit, like \"5ms\"");
    }
    const double value = section.at(key, [&] { return parse_samples(text, 1, key); });
    if (!(value >= 0 && value <= most)) {
        section.refuse(key, fmt::format("it must be from 0 to {:g} s", most));
    }
    return value;
}

bool is_rectified(const Learner* learner, std::size_t column) {
    return learner != nullptr &&
           learner->layout().columns[column % learner->outputs_per_neuron()].part !=
               OutputColumn::Part::whole;
}

std::size_t one_of(const Section& section, const std::string& key,
                   const std::vector<std::string>& channels) {
    const auto picked =
        section.at(key, [&] { return pick_channels(channels, section.text(key, "*")); });
    if (picked.size() != 1) {
        section.refuse(key, fmt::format("it must pick one channel, not {}, of {}{}", picked.size(),
                                        listed(channels),
                                        section.file.empty() ? "; choose it with --channels" : ""));
    }
    return picked.front();
}

std::vector<double> phases_of(const Section& section) {
    static const std::map<std::string, double> named = {
        {"peak", 0}, {"falling", 90}, {"trough", 180}, {"rising", -90}};
    std::vector<double> phases;
    for (const std::string& item : split(lower_case(section.text("phase")), ',')) {
        const std::optional<double> degrees =
            named.contains(item) ? named.at(item) : to_number(item);
        if (!degrees || !(std::abs(*degrees) <= 360) || phases.size() == 1000) {
            section.refuse("phase", excerpt(item) +
                                        " is not from -360 to 360 degrees, or one of peak, "
                                        "falling, trough and rising; a list may have 1,000");
        }
        phases.push_back(std::remainder(degrees.value_or(0), 360));
    }
    return phases;
}

TriggerAim::Gate gate_of(const Section& section, const Network& network, std::size_t watched) {
    const std::optional<std::size_t> stream = network.find(section.text("gate_from", "input"));
    if (!stream || network.streams()[*stream].decimation != network.streams()[watched].decimation) {
        section.refuse("gate_from",
                       "it must be input or a layer of this process, at the rate of the layer that "
                       "is watched");
    }
    TriggerAim::Gate gate{
        {*stream, one_of(section, "gate", network.streams()[*stream].channels)}, 0, 0};
    section.at("gate_range", [&] {
        set_option({"gate_range", Option::Interval{&gate.low, &gate.high}},
                   section.text("gate_range"), {}, "gate_range");
    });
    if (!(gate.low <= gate.high)) {
        section.refuse("gate_range", "it must be a low end and then a higher one");
    }
    return gate;
}

/// The rhythm neurons whose phase or bursts a trigger watches.
const RhythmLayer& rhythm_of(const Section& section, const Network::Stream& stream) {
    const auto* const layer = dynamic_cast<const RhythmLayer*>(stream.learner);
    if (layer == nullptr || layer->options().output != RhythmOutput::polar) {
        section.refuse(section.has("phase") ? "phase" : "burst",
                       "it needs a layer with kind = \"rhythm\" and output = \"polar\"");
    }
    return *layer;
}

/// A neuron is named by itself, or by one of its columns. Returns its first column.
std::size_t phase_column(const Section& section, const std::string& key,
                         const Network::Stream& stream) {
    const std::vector<std::string>& neurons = stream.learner->names();
    const std::string text = section.text(key);
    const bool by_column =
        text.find('/') != std::string::npos && std::ranges::find(neurons, text) == neurons.end();
    return 3 *
           (by_column ? one_of(section, key, stream.channels) / 3 : one_of(section, key, neurons));
}

/// Makes the plan watch a rhythm neuron. `rate` is that neuron's, in Hz.
void aim_at_rhythm(const Section& section, const Network::Stream& stream, double rate,
                   TriggerPlan& plan) {
    const RhythmOptions& rhythm = rhythm_of(section, stream).options();
    plan.watched.column = phase_column(section, "channel", stream);
    plan.aim.min_amplitude = number(section, "min_amplitude", 0, 0, 1e38);
    if (section.has("phase")) {
        plan.aim.phases = phases_of(section);
        plan.aim.min_snr = number(section, "min_snr", 2, 0, 1e6);
        plan.aim.cycles_per_sample = (rhythm.low + rhythm.high) / 2 / rate;
        const double shortest = std::ceil(0.6 / rhythm.high * rate * (1 - 1e-12));
        plan.rule.refractory = std::max(plan.rule.refractory,
                                        static_cast<std::uint64_t>(shortest) * stream.decimation);
        return;
    }
    plan.rule.hysteresis = 1;
    plan.aim.burst = {.deviations = number(section, "burst", 0, 0.1, 1e6),
                      .duration = static_cast<std::uint64_t>(
                          std::round(seconds(section, "min_duration", "0s", 3600) * rate)),
                      .memory = 60 * rate,
                      .veto = section.has("veto")
                                  ? std::optional(phase_column(section, "veto", stream))
                                  : std::nullopt};
    if (plan.aim.burst->veto == plan.watched.column) {
        section.refuse("veto", "it must be another channel than the one that is watched");
    }
}

/// Refuses a key that would have no effect.
void check_keys(const Section& section) {
    const std::array ways = {"threshold", "phase", "burst"};
    if (std::ranges::count_if(ways, [&](const char* key) { return section.has(key); }) != 1) {
        section.refuse("threshold", "a trigger needs one, or else a phase, or else a burst");
    }
    for (const auto& [key, needed] : {std::pair("hysteresis", "threshold"),
                                      {"direction", "threshold"},
                                      {"min_snr", "phase"},
                                      {"min_duration", "burst"},
                                      {"veto", "burst"},
                                      {"gate_from", "gate"},
                                      {"gate_range", "gate"},
                                      {"gate", "gate_range"},
                                      {"gate_off", "gate_on"},
                                      {"gate_for", "gate_on"}}) {
        if (section.has(key) && !section.has(needed)) {
            section.refuse(key, fmt::format("it goes only with {}", needed));
        }
    }
    if (section.has("min_amplitude") && section.has("threshold")) {
        section.refuse("min_amplitude", "it goes only with phase or burst");
    }
    if (section.has("phase")) {
        static_cast<void>(phases_of(section));
    }
}

}  // namespace

void check_triggers(const std::vector<Section>& sections) {
    std::set<std::string> names;
    std::set<std::pair<std::string, unsigned>> lines;
    std::map<std::string, std::string> ports;
    for (const Section& section : sections) {
        section.allow_only(
            {"name from channel threshold hysteresis direction refractory width max_rate",
             "start_after blank max_latency to line phase min_snr min_amplitude burst min_duration",
             "veto gate gate_from gate_range gate_on gate_off gate_for sham seed"});
        const std::string name = name_of(section, names.size());
        if (name.empty() || !names.insert(name).second || names.size() > 1000) {
            section.refuse("name", "a trigger needs a name of its own, and there may be 1,000");
        }
        check_keys(section);
        if (section.has("to")) {
            section.at("to", [&] { check_pulse_address(section.text("to"), 1); });
            section.at("line", [&] { check_pulse_address(section.text("to"), line_of(section)); });
            if (const std::string to = section.text("to");
                to.starts_with("serial://") &&
                ports.try_emplace(rig_of(to), to).first->second != to) {
                section.refuse(
                    "to", "another trigger has this port under another address; write both alike");
            }
            if (stimulates(section.text("to")) &&
                !lines.emplace(rig_of(section.text("to")), line_of(section)).second) {
                section.refuse(
                    "line",
                    "another trigger has this line, and together they would exceed its limits");
            }
        }
    }
}

TriggerPlan plan_trigger(const Section& section, std::size_t index, const Network& network,
                         std::size_t stream, std::optional<double> rate) {
    if (!rate) {
        section.refuse("",
                       "a trigger needs a sampling rate, and the source gives none: add --rate HZ");
    }
    // Rounded up, so that a limit is never undercut; but 0.1 s × 30 kHz is 3000, not 3001.
    const auto samples = [&](double time) {
        return static_cast<std::uint64_t>(std::min(std::ceil(time * *rate * (1 - 1e-12)), 0x1p60));
    };
    const double width = seconds(section, "width", "5ms", 60);
    const double blank = seconds(section, "blank", "0s", 3600);
    const double max_rate = number(section, "max_rate", 10, 1e-6, 1000);
    const double most_pulses = std::max(1.0, std::floor(max_rate));
    const TriggerRule rule{
        .threshold = number(section, "threshold", 0, -1e38, 1e38),
        .hysteresis = number(section, "hysteresis", 0, 0, 1e38),
        .falling = section.choice("direction", {"rising", "falling"}) == 1,
        .refractory = samples(std::max(seconds(section, "refractory", "0s", 1e6), width + blank)),
        .most_pulses = static_cast<std::size_t>(most_pulses),
        .window = samples(std::max(1.0, 1 / max_rate)),
        .start_after = samples(seconds(section, "start_after", "0s", 1e9))};
    TriggerPlan plan{.name = name_of(section, index),
                     .watched = {stream, 0},
                     .rule = rule,
                     .to = section.text("to"),
                     .line = line_of(section),
                     .width = width,
                     .max_latency = seconds(section, "max_latency", "50ms", 3600),
                     .blank = blank > 0 ? samples(width + blank) : 0,
                     .aim = {.sham = number(section, "sham", 0, 0, 1)}};
    section.read("seed", plan.aim.seed, parse_count);
    if (section.has("gate")) {
        plan.aim.gate = gate_of(section, network, stream);
    }
    if (section.has("gate_on")) {
        const auto choice = [&](const char* key) {
            if (section.has(key) && section.text(key).empty()) {
                section.refuse(key, "it must name events, like TTL1 or Status=254");
            }
            return section.at(key, [&] { return EventChoice(section.text(key), key); });
        };
        plan.event_gate = {choice("gate_on"), choice("gate_off"),
                           section.has("gate_for")
                               ? std::optional(samples(seconds(section, "gate_for", "", 1e6)))
                               : std::nullopt,
                           *rate};
    }
    const Network::Stream& watched = network.streams()[stream];
    if (!section.has("threshold")) {
        aim_at_rhythm(section, watched, *rate / static_cast<double>(watched.decimation), plan);
        return plan;
    }
    plan.watched.column = one_of(section, "channel", watched.channels);
    if (is_rectified(watched.learner, plan.watched.column) &&
        (rule.falling ? rule.threshold <= 0 : rule.threshold < rule.hysteresis)) {
        section.refuse(
            "threshold",
            excerpt(watched.channels[plan.watched.column]) +
                " never goes below 0, so with this threshold and hysteresis nothing would fire");
    }
    return plan;
}

}  // namespace neuromode
