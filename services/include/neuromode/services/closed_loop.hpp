#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/controller.hpp"
#include "neuromode/core/network.hpp"
#include "neuromode/core/trigger.hpp"
#include "neuromode/services/event_gate.hpp"
#include "neuromode/services/trigger_signal.hpp"
#include "neuromode/streams/output_file.hpp"
#include "neuromode/streams/stimulator.hpp"
#include "neuromode/streams/write_behind.hpp"

namespace neuromode {

class PulseWarnings;
class TriggerLog;

struct TriggerPlan {
    std::string name;
    Network::Wire watched;
    TriggerRule rule;
    std::string to;  ///< If empty, it is only logged.
    unsigned line = 1;
    double width = 0;         ///< Seconds.
    double max_latency = 0;   ///< Seconds.
    std::uint64_t blank = 0;  ///< Input samples to hide from the layers, from the pulse's start.
    TriggerAim aim;
    std::optional<EventGate> event_gate;
};

/// In the order of PulseOutcome.
constexpr std::array<const char*, 7> outcome_names = {"sent",        "dry_run",     "stale", "busy",
                                                      "unreachable", "unconfirmed", "sham"};

struct TriggerEvent {
    std::string trigger;
    std::uint64_t sample;  ///< The newest of the input that the value depends on.
    float value;
    std::optional<PulseOutcome> outcome;  ///< Unset while it is on its way.
    double latency = 0;    ///< Seconds from the block's arrival until it was sent or given up.
    double reply = 0;      ///< Seconds from then until the rig confirmed it.
    std::uint64_t id = 0;  ///< It counts the events of all triggers.
    std::optional<double> target;  ///< The phase aimed at, in degrees.
    std::optional<double> phase;   ///< The one really hit, once that is known.
};

struct TriggerCounts {
    std::string name;
    std::uint64_t fired = 0;
    std::uint64_t limited = 0;
    std::array<std::uint64_t, outcome_names.size()> outcomes{};
    std::optional<PhaseScore> score;  ///< Of a trigger that aims at a phase.

    /// Hum or noise can keep the estimated phase from turning, so its count of cycles has a floor.
    [[nodiscard]] double share_of_cycles() const {
        return score ? static_cast<double>(fired) /
                           std::max({score->cycles, 0.6 * score->central_cycles,
                                     static_cast<double>(fired), 1.0})
                     : 0;
    }
};

/// How old a block was when the pipeline took it.
struct Arrival {
    Clock::time_point time;
    double queued = 0;             ///< Seconds, as the source tells.
    double late = 0;               ///< Seconds, by its sample numbers.
    bool steady = true;            ///< If not, `late` is only the least that it can be.
    std::uint64_t end_sample = 0;  ///< The samples before the last are older still.
    double unsteady_for = 0;       ///< Seconds for which it has not been `steady`.
    std::optional<double> pace;    ///< The measured rate over the stated one, if they differ.
    double stamped = 0;            ///< Seconds, by the stamp of its last sample, if it has one.
};

/// The layers of controller neurons in a network, each with its stream.
[[nodiscard]] std::vector<std::pair<const Network::Stream*, ControllerLayer*>> controllers_of(
    const Network& network);

/// Watches a network's outputs, sends pulses and logs them (docs/closed-loop.md). Which triggers
/// fire and what is blanked depend on the samples alone; arming and the clock decide only whether
/// a pulse goes out. It also arms the controller neurons, and keeps them from stale samples.
class ClosedLoop {
public:
    struct Options {
        double rate;                ///< Of the input.
        bool live;                  ///< Its samples come at the pace of the clock.
        OutputFile* log = nullptr;  ///< For CSV. Without it the reporter is told of each trigger.
        Security security;
    };

    ClosedLoop(std::vector<TriggerPlan> plans, const Network& network, const Options& options,
               Context context);
    ~ClosedLoop();

    /// Throws UsageError if a rig would be stimulated from a source that is not live.
    void arm(bool armed);
    [[nodiscard]] bool armed() const { return armed_; }
    /// After a layer was reset: the triggers that depend on it wait for their `start_after` again.
    void start_again_after(std::size_t stream);

    /// Blocks must not cross multiples of this, so that blanking starts at the same sample however
    /// they were cut. They are then also short enough for each pulse to be scored. 0 if neither is
    /// needed.
    [[nodiscard]] std::uint64_t grid() const { return grid_; }
    /// What the layers are to see of a block: itself, or a copy with NaN where it is blanked.
    [[nodiscard]] const Block& blanked(const Block& input);
    /// Before the network processes a block.
    void expect(const Arrival& arrival);
    /// After the network has processed a block.
    void watch(const Arrival& arrival);
    /// `listener` is told of each pulse, once its outcome is known.
    void on_pulse(std::function<void(Event)> listener) { listener_ = std::move(listener); }
    /// Sets the lines low and completes the log. Returns what went wrong, if anything did.
    [[nodiscard]] std::string finish();
    /// Makes `finish` leave the log to `finish_log`, so that a log which has stalled holds up
    /// nothing in between. `owner` keeps the log alive for a write that is given up.
    void defer_log(std::shared_ptr<const void> owner);
    /// Runs the event loop until the log is complete. A second request to stop gives up a deferred
    /// log that has stalled. Returns what went wrong, if anything did.
    [[nodiscard]] std::string finish_log();

    [[nodiscard]] std::vector<TriggerCounts> counts() const;
    [[nodiscard]] std::vector<TriggerPlan> plans() const;
    /// The last 10,000, oldest first.
    [[nodiscard]] const std::deque<TriggerEvent>& events() const { return events_; }
    [[nodiscard]] std::uint64_t blanked_samples() const { return blanked_samples_; }

    [[nodiscard]] std::map<std::string, LayerState> save() const;
    /// Triggers that were not saved start afresh. Arming is never saved.
    void restore(const std::map<std::string, LayerState>& saved);

private:
    struct Watcher {
        TriggerPlan plan;
        Trigger trigger;
        TriggerSignal signal;
        Stimulator* stimulator;
        TriggerCounts counts;
        std::uint64_t next_sample = 0;  ///< Of the watched stream.
        std::uint64_t blank_until = 0;
        std::deque<TriggerEvent> unscored;
    };

    struct Pending {
        std::size_t watcher;
        TriggerEvent event;
        Arrival arrival;
    };

    void fire(std::size_t index, std::uint64_t sample, float value, const Arrival& arrival);
    void settle(const PulseReport& report);
    void collect();
    void record(const Pending& pending);
    void score(std::size_t index);

    const Network& network_;
    Options options_;
    Context context_;
    std::map<std::string, std::unique_ptr<Stimulator>> stimulators_;
    std::vector<Watcher> watchers_;
    std::vector<std::pair<const Network::Stream*, ControllerLayer*>> controllers_;
    bool armed_ = false;
    bool pace_was_due_ = false;
    std::uint64_t grid_ = 0;
    Block blanked_;
    std::uint64_t blanked_samples_ = 0;
    std::uint64_t next_id_ = 0;
    std::map<std::uint64_t, Pending> pending_;
    std::deque<TriggerEvent> events_;
    std::function<void(Event)> listener_;
    std::string failure_;
    std::unique_ptr<PulseWarnings> warnings_;
    std::unique_ptr<TriggerLog> log_;
    Ticker ticker_;
};

}  // namespace neuromode
