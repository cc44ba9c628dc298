// From a [[trigger]] table to its plan.

#include "network/trigger_table.hpp"

#include <fmt/core.h>

#include <cmath>
#include <set>

#include "neuromode/services/duration.hpp"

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

}  // namespace

void check_triggers(const std::vector<Section>& sections) {
    std::set<std::string> names;
    std::set<std::pair<std::string, unsigned>> lines;
    for (const Section& section : sections) {
        section.allow_only(
            {"name from channel threshold hysteresis direction refractory width max_rate",
             "start_after blank max_latency to line"});
        const std::string name = name_of(section, names.size());
        if (name.empty() || !names.insert(name).second || names.size() > 1000) {
            section.refuse("name", "a trigger needs a name of its own, and there may be 1,000");
        }
        if (!section.has("threshold")) {
            section.refuse("threshold", "a trigger needs one");
        }
        if (section.has("to")) {
            section.at("to", [&] { check_pulse_address(section.text("to"), 1); });
            section.at("line", [&] { check_pulse_address(section.text("to"), line_of(section)); });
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
    const std::vector<std::string>& channels = network.streams()[stream].channels;
    const auto picked = section.at(
        "channel", [&] { return pick_channels(channels, section.text("channel", "*")); });
    if (picked.size() != 1) {
        section.refuse("channel", fmt::format("it must pick one channel, not {}, of {}",
                                              picked.size(), listed(channels)));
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
    const std::string& channel = channels[picked.front()];
    if (is_rectified(network.streams()[stream].learner, picked.front()) &&
        (rule.falling ? rule.threshold <= 0 : rule.threshold < rule.hysteresis)) {
        section.refuse(
            "threshold",
            excerpt(channel) +
                " never goes below 0, so with this threshold and hysteresis nothing would fire");
    }
    return {.name = name_of(section, index),
            .watched = {stream, picked.front()},
            .rule = rule,
            .to = section.text("to"),
            .line = line_of(section),
            .width = width,
            .max_latency = seconds(section, "max_latency", "50ms", 3600),
            .blank = blank > 0 ? samples(width + blank) : 0};
}

}  // namespace neuromode
