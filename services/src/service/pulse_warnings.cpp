#include "service/pulse_warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "neuromode/streams/strings.hpp"

namespace neuromode {

bool PulseWarnings::is_due(const std::string& cause) {
    const auto [entry, first] = told_.try_emplace(cause, Clock::now());
    if (!first && seconds_since(entry->second) < 60) {
        return false;
    }
    entry->second = Clock::now();
    return true;
}

void PulseWarnings::check(const TriggerPlan& plan) {
    const double block = blocks_[plan.to] = rig_block(plan.to);
    if (plan.width < block) {
        reporter_.warn(
            fmt::format("trigger {}: its width of {:g} ms is under the GUI's block of {:.3g} ms, "
                        "so many pulses will have no length there; "
                        "raise width, or give a shorter block like ?block=3ms in its address",
                        excerpt(plan.name), 1e3 * plan.width, 1e3 * block));
    }
    if (const double blank = static_cast<double>(plan.blank) / rate_ - plan.width;
        plan.blank > 0 && blank < block) {
        static_cast<void>(is_due("blank " + plan.name));
        reporter_.warn(
            fmt::format("trigger {}: its blank of {:.3g} ms is shorter than the {:.3g} ms that a "
                        "pulse may wait for the GUI's next block, "
                        "so the artefact can reach the neurons; raise blank",
                        excerpt(plan.name), 1e3 * blank, 1e3 * block));
    }
}

void PulseWarnings::check_blanking(const std::vector<TriggerPlan>& plans, const TriggerPlan& aimed,
                                   const RhythmOptions& options, std::uint64_t decimation) {
    const double to_ms = 1e3 / options.rate.value();
    const double hidden =
        to_ms * static_cast<double>(std::ranges::max(plans, {}, &TriggerPlan::blank).blank) /
        static_cast<double>(decimation);
    const double bridged = to_ms * static_cast<double>(options.fill.value());
    const double third = 2e3 / 3 / (options.low + options.high);
    if (hidden > bridged) {
        reporter_.warn(
            fmt::format("trigger {}: width and blank hide {:.3g} ms, and the neuron bridges only "
                        "{:.3g} ms. It must "
                        "then refill after each pulse, and no pulse can be scored; shorten them",
                        excerpt(aimed.name), hidden, bridged));
    } else if (hidden > third) {
        reporter_.warn(
            fmt::format("trigger {}: width and blank hide {:.3g} ms of each cycle. Above {:.3g} ms "
                        "the pulses come "
                        "early by 10° or so, and their score does not show it",
                        excerpt(aimed.name), hidden, third));
    }
}

void PulseWarnings::check_way_out(const TriggerPlan& plan, double seconds) {
    const double way_out = seconds + blocks_[plan.to];
    const double blank = static_cast<double>(plan.blank) / rate_ - plan.width;
    if (plan.blank > 0 && blank < way_out && is_due("blank " + plan.name)) {
        reporter_.warn(
            fmt::format("trigger {}: its blank of {:.3g} ms is shorter than the {:.3g} ms that a "
                        "pulse took from its sample to the rig, "
                        "so the artefact can reach the neurons; raise blank",
                        excerpt(plan.name), 1e3 * blank, 1e3 * way_out));
    }
}

void PulseWarnings::explain_stale(const TriggerPlan& plan, std::uint64_t sample,
                                  const Arrival& arrival) {
    const double within_block = static_cast<double>(arrival.end_sample - 1 - sample) / rate_;
    // A source that paused looks late by its numbers, although nothing has queued for as long.
    // With --realtime there is no queue at all, and the delay is this machine's own.
    const bool paused = arrival.queued > 0 && arrival.late - arrival.queued > 0.25;
    if (arrival.stamped > arrival.late + plan.max_latency / 2) {
        if (is_due("stamped")) {
            reporter_.warn(
                fmt::format("trigger {}: a pulse is held as stale, because the sender's stamps put "
                            "its samples {:.4g} ms from now and "
                            "max_latency is {:g} ms; raise that if the device is so slow, or add "
                            "?clock=arrival if its stamps are wrong",
                            excerpt(plan.name), 1e3 * arrival.stamped, 1e3 * plan.max_latency));
        }
    } else if (arrival.pace) {
        if (is_due("pace")) {
            reporter_.warn(
                fmt::format("pulses are held as stale, because the samples come at {:.5g} Hz and "
                            "not at the stated rate of {:g} Hz; "
                            "either the rate is wrong (--rate corrects it), or the link or this "
                            "machine cannot keep up",
                            *arrival.pace * rate_, rate_));
        }
    } else if (!arrival.steady && arrival.unsteady_for < 4) {
        if (is_due("settling")) {
            reporter_.note(
                "pulses are held as stale until the stream has kept the clock's pace for a second");
        }
    } else if (!arrival.steady) {
        if (is_due("unsteady")) {
            reporter_.warn(
                fmt::format("pulses are held as stale, because for {:.0f} s the samples have come "
                            "too unevenly to tell how old they are",
                            arrival.unsteady_for));
        }
    } else if (paused) {
        if (is_due("paused")) {
            reporter_.note(
                "the source has paused, so pulses are held as stale until the stream has kept the "
                "clock's pace for a second");
        }
    } else if (within_block > 0.4 && arrival.stamped > 0) {
        if (is_due("backlog")) {
            reporter_.note(
                "pulses are held as stale, because samples came all at once after a stall or a "
                "loss");
        }
    } else if (within_block > plan.max_latency / 2) {
        if (is_due("block")) {
            reporter_.warn(
                fmt::format("trigger {}: a pulse is held as stale, because its sample waited "
                            "{:.3g} ms for the rest of the rig's block and max_latency is {:g} ms; "
                            "shorten the rig's blocks, or raise max_latency",
                            excerpt(plan.name), 1e3 * within_block, 1e3 * plan.max_latency));
        }
    } else if (is_due("late")) {
        reporter_.warn(fmt::format(
            "trigger {}: a pulse is held as stale, because it would have been {:.1f} ms late and "
            "max_latency is {:g} ms",
            excerpt(plan.name), 1e3 * (within_block + arrival.late + seconds_since(arrival.time)),
            1e3 * plan.max_latency));
    }
}

void PulseWarnings::explain_busy(const TriggerPlan& plan) {
    if (is_due("busy " + plan.name)) {
        reporter_.warn(
            fmt::format("trigger {}: a pulse is held as busy, because the rig had not yet "
                        "confirmed that its line is low",
                        excerpt(plan.name)));
    }
}

}  // namespace neuromode
