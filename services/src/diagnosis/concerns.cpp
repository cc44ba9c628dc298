#include "neuromode/services/concerns.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "neuromode/streams/strings.hpp"

namespace neuromode {

std::string Concern::text() const {
    return fmt::format("{} {}: {}", what, listed(places), advice);
}

void Concerns::add(const Concern& concern, const std::string& place) {
    const auto index = static_cast<std::size_t>(
        std::ranges::find(found_, concern.cause, &Concern::cause) - found_.begin());
    if (index == found_.size()) {
        found_.push_back(concern);
        places_.emplace_back();
        if (in_file_ && !concern.flag.empty()) {
            found_.back().advice +=
                fmt::format(" (in a network file, {} is a key of the first layer)",
                            concern.flag.substr(2, concern.flag.find(' ') - 2));
        }
    }
    if (places_[index].insert(place).second) {
        found_[index].places.push_back(place);
    }
}

void Concerns::add(const Symptoms& symptoms, const std::string& channel,
                   std::optional<double> rate) {
    struct Advice {
        const char* harm;
        std::string flag;
        const char* cure;
        const char* if_in_use;
    };
    const auto note = [&](bool seen, const char* cause, const std::string& what,
                          const Advice& advice) {
        if (!seen) {
            return;
        }
        if (in_use_.contains(advice.flag) ||
            in_use_.contains(advice.flag.substr(0, advice.flag.find(' ')))) {
            add({cause, what, fmt::format("{}; {}", advice.harm, advice.if_in_use)}, channel);
            return;
        }
        const char* const with =
            rate || advice.flag.starts_with("--decimate") ? "" : " with --rate";
        add({cause, what, fmt::format("{}; {}{} {}", advice.harm, advice.flag, with, advice.cure),
             advice.flag},
            channel);
    };
    if (symptoms.hum > 0) {
        note(true, "hum", fmt::format("mains hum at {:g} Hz in", symptoms.hum),
             {"a neuron learns it, because it is so predictable",
              fmt::format("--notch {:g}", symptoms.mains), "takes it out",
              "the notch leaves some where the hum's size or frequency wanders, so add "
              "--reference, or --decimate until the hum is above three quarters of the rate"});
    }
    if (symptoms.oversampling > 1) {
        note(true, "oversampled", "an oversampled or already filtered signal in",
             {"the top of its spectrum is empty, which gives ρ near 1 whatever the signal holds",
              fmt::format("--decimate {}", symptoms.oversampling), "or more fills the band",
              "a higher --decimate fills the band"});
    }
    if (!(symptoms.drift || symptoms.outliers || symptoms.step || symptoms.rescaled ||
          symptoms.held)) {
        return;
    }
    note(symptoms.drift, "drift", "slow drift in",
         {"it holds most of the variance, so the first mode follows it", "--highpass 1",
          "takes it out", "a higher --highpass takes more of it out"});
    note(symptoms.outliers, "outliers", "a few outlying samples rule the moments of",
         {"if they are artefacts, they spoil the filters for several memories", "--reject 20",
          "leaves them out",
          "they came in the guard's first second, or a lower --reject is needed"});
    note(symptoms.step, "step", "a step in the level of",
         {"the first mode follows it for several memories", "--highpass 1",
          "takes it out, and --reject 20 the edge of a large one",
          "a higher --highpass takes it out sooner"});
    note(symptoms.rescaled, "scale", "a change of scale in",
         {"the outputs have the wrong size for several memories", "--reject 20",
          "leaves out the start of a large rise, but check the electrode and the gain",
          "check the electrode and the gain"});
    note(symptoms.held, "rail", "a rail or padding in",
         {"the signal stood at one value, and a neuron learns from that too", "--reject 20",
          "leaves it out", "check the electrode and the gain"});
}

void Concerns::add_railed(const std::string& channel) {
    add({"rail", "a rail or padding in",
         "the signal often stands at its highest or lowest value; --valid-range leaves such "
         "samples out"},
        channel);
}

void Concerns::add(const Repairs& repairs, const std::string& channel) {
    if (repairs.steps > 0) {
        add({"step", "a step in the level of", "the guard took it out, and follows the new level"},
            channel);
    }
    if (repairs.rescalings > 0) {
        add({"scale", "a change of scale in",
             "the guard has learned the new one, but the outputs have the wrong size for several "
             "memories, so check the electrode and the gain"},
            channel);
    }
    if (repairs.flat > 0) {
        add({"rail", "a rail or padding in", "the signal stood at one value, which was left out"},
            channel);
    }
}

void Concerns::add(const NeuronFilters& filters, const Chance::Level& chance,
                   const std::string& neuron) {
    const std::size_t modes = std::min(filters.modes.size(), chance.most.size());
    for (std::size_t mode = 0; mode < modes; ++mode) {
        if (filters.modes[mode].correlation > chance.most[mode]) {
            return;
        }
    }
    if (modes > 0) {
        add({"chance", "modes no better than chance in",
             fmt::format(
                 "ρ was {:.3f} where white noise gives {:.3f}, so the outputs may be noise; check "
                 "the electrode, or try a longer --memory or another --decimate",
                 filters.modes[0].correlation, chance.mean[0])},
            neuron);
    }
}

void Concerns::add(const ControlReport& report, const std::string& neuron) {
    if (report.alarms > 0) {
        add({"alarm", "an alarm in the controller",
             "its input grew far beyond the warm-up's, so it forgot all and probed again"},
            neuron);
    }
    if (report.tripped) {
        add({"tripped", "repeated alarms have disarmed the controller",
             "it outputs 0 until 'control … arm'; it may be chasing its own artefact, or have "
             "fewer lags than the delay"},
            neuron);
    }
    if (report.has_no_effect()) {
        add({"no_effect", "no measurable effect of the controller",
             "its input's power is not clearly below the warm-up's, yet it goes on sending; check "
             "the stimulator, the limit, and that its lags exceed the delay"},
            neuron);
    }
    if (report.settled && report.against_rest > 3) {
        add({"harm", "more power than at rest in the input of the controller",
             "it has over three times the power that it had before the controller began; lower the "
             "limit, the probe and the dither"},
            neuron);
    }
    if (report.halted) {
        add({"halted", "a bad or flat input has halted the controller",
             "it outputs 0 for as long as that lasts; after a lasting change of level or size, use "
             "'control … reset'"},
            neuron);
    }
    if (report.stale > 0) {
        add({"stale", "stale samples in the controller",
             "they were older than its max_latency, or their age could not be told, so it fell to "
             "0 as at a break"},
            neuron);
    }
}

void Concerns::add_memory(double memory, std::size_t window, std::size_t inputs,
                          const std::string& layer) {
    // With less, white noise gives a correlation of about a half.
    if (memory < static_cast<double>(3 * window * inputs)) {
        add({"memory", "too short a memory in the layer",
             fmt::format(
                 "a memory of {:g} samples is {} the window of {}, which is too little to "
                 "learn from; give --memory {} or more",
                 memory,
                 memory < static_cast<double>(window) ? "shorter than" : "not much longer than",
                 window, 50 * window * inputs)},
            layer);
    }
}

void Concerns::tell(Reporter& reporter) {
    for (; told_ < found_.size(); ++told_) {
        reporter.warn(found_[told_].text());
    }
}

}  // namespace neuromode
