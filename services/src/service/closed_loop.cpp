#include "neuromode/services/closed_loop.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "failures.hpp"
#include "neuromode/core/rhythm.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/pulse_warnings.hpp"
#include "service/trigger_log.hpp"

namespace neuromode {
namespace {

double seconds(Clock::duration duration) {
    return std::chrono::duration<double>(duration).count();
}

Clock::duration duration_of(double seconds) {
    return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

}  // namespace

std::vector<std::pair<const Network::Stream*, ControllerLayer*>> controllers_of(
    const Network& network) {
    std::vector<std::pair<const Network::Stream*, ControllerLayer*>> found;
    for (const Network::Stream& stream : network.streams()) {
        if (auto* const layer = dynamic_cast<ControllerLayer*>(stream.learner)) {
            found.emplace_back(&stream, layer);
        }
    }
    return found;
}

ClosedLoop::ClosedLoop(std::vector<TriggerPlan> plans, const Network& network,
                       const Options& options, Context context)
    : network_(network),
      options_(options),
      context_(context),
      controllers_(controllers_of(network)),
      warnings_(std::make_unique<PulseWarnings>(options.rate, context.reporter)),
      ticker_(context.loop, std::chrono::milliseconds(20), [this] { collect(); }) {
    std::map<std::string, std::pair<std::vector<unsigned>, Description>> targets;
    std::uint64_t scoring_grid = 0;
    for (const TriggerPlan& plan : plans) {
        const Network::Stream& stream = network.streams()[plan.watched.stream];
        if (const auto* const layer = dynamic_cast<const RhythmLayer*>(stream.learner);
            layer != nullptr && !plan.aim.phases.empty()) {
            warnings_->check_blanking(plans, plan, layer->options(), stream.decimation);
            const std::uint64_t step = layer->step() * stream.decimation;
            scoring_grid = scoring_grid == 0 ? step : std::min(scoring_grid, step);
        }
        targets[plan.to].first.push_back(plan.line);
        targets[plan.to].second.channels.push_back({plan.name});
        targets[plan.to].second.rate = options.rate;
        // A trigger fires only where its stream has a sample, so blanking can start with the next.
        if (plan.blank > 0) {
            grid_ = std::gcd(grid_, stream.decimation);
        }
    }
    if (grid_ > 0) {  // But pieces under half a millisecond would be slow.
        grid_ *=
            std::max<std::uint64_t>(1, static_cast<std::uint64_t>(options.rate / 2000) / grid_);
    }
    if (scoring_grid > 0 && (grid_ == 0 || grid_ > scoring_grid)) {
        grid_ = grid_ == 0 ? scoring_grid : std::gcd(grid_, scoring_grid);
    }
    targets.erase("");
    for (const auto& [address, target] : targets) {
        stimulators_[address] =
            open_stimulator(address, target.first, target.second, options.security, context);
    }
    for (TriggerPlan& plan : plans) {
        warnings_->check(plan);
        Stimulator* const stimulator = plan.to.empty() ? nullptr : stimulators_.at(plan.to).get();
        watchers_.push_back({plan,
                             Trigger(plan.rule),
                             TriggerSignal(plan.aim, plan.watched),
                             stimulator,
                             {std::move(plan.name)}});
        if (!plan.aim.phases.empty()) {
            watchers_.back().counts.score.emplace();
        }
    }
    log_ = std::make_unique<TriggerLog>(options_, scoring_grid > 0, context);
}

ClosedLoop::~ClosedLoop() = default;

void ClosedLoop::start_again_after(std::size_t stream) {
    for (Watcher& watcher : watchers_) {
        if (network_.depends_on(watcher.plan.watched.stream, stream)) {
            watcher.trigger.start_again(network_.next_sample());
        }
    }
}

void ClosedLoop::arm(bool armed) {
    for (const auto& [address, stimulator] : stimulators_) {
        // Whoever gets a marker of LSL cannot tell how old its sample is.
        if (armed && !options_.live && (stimulates(address) || address.starts_with("lsl://"))) {
            throw UsageError(
                fmt::format("pulses to {} can be armed only for a live source, or with --realtime",
                            printable(address)));
        }
    }
    armed_ = armed;
    for (const auto& [address, stimulator] : stimulators_) {
        stimulator->arm(armed);
    }
    for (const auto& [stream, layer] : controllers_) {
        layer->arm(armed);
    }
}

void ClosedLoop::expect(const Arrival& arrival) {
    if (!options_.live || controllers_.empty()) {
        return;
    }
    // Every live source takes a second or so to show its pace, which is no fault.
    pace_was_due_ = pace_was_due_ || arrival.steady || arrival.unsteady_for > 3;
    const double age = std::max(arrival.late, arrival.stamped) + seconds_since(arrival.time);
    for (const auto& [stream, layer] : controllers_) {
        const double allowed =
            layer->options().max_latency.value_or(0) * static_cast<double>(stream->decimation);
        // The newest sample of the input has that age, and each one before it is older by a sample.
        const double fresh = arrival.steady ? std::floor(allowed - age * options_.rate) + 1 : 0;
        const auto count = static_cast<std::uint64_t>(
            std::clamp(fresh, 0.0, static_cast<double>(arrival.end_sample)));
        layer->distrust_before((arrival.end_sample - count) / stream->decimation, pace_was_due_);
    }
}

const Block& ClosedLoop::blanked(const Block& input) {
    std::uint64_t until = 0;
    for (Watcher& watcher : watchers_) {
        if (input.first_sample + watcher.plan.blank < watcher.blank_until) {
            watcher.blank_until = 0;  // The stream counts anew after a checkpoint.
        }
        // It starts with the first piece of the grid that lies wholly after the trigger.
        if (watcher.plan.blank > 0 &&
            input.first_sample / grid_ * grid_ + watcher.plan.blank >= watcher.blank_until) {
            until = std::max(until, watcher.blank_until);
        }
    }
    if (until <= input.first_sample) {
        return input;
    }
    const std::uint64_t rows = std::min(until, input.end_sample()) - input.first_sample;
    blanked_ = input;
    blanked_.withhold(rows);
    blanked_samples_ += rows;
    return blanked_;
}

void ClosedLoop::watch(const Arrival& arrival) {
    for (std::size_t index = 0; index < watchers_.size(); ++index) {
        Watcher& watcher = watchers_[index];
        const Network::Stream& stream = network_.streams()[watcher.plan.watched.stream];
        const Block& block = network_.output(watcher.plan.watched.stream);
        // A decimator passes a break on only with its next sample, and then shows it by silence.
        if (block.break_before || block.first_sample != watcher.next_sample) {
            watcher.trigger.mark_break();
        }
        watcher.next_sample = block.end_sample();
        std::size_t events_taken = 0;
        const auto gate_is_open = [&](std::uint64_t sample) {
            std::optional<EventGate>& gate = watcher.plan.event_gate;
            return !gate || gate->is_open(network_.output(0).events, events_taken, sample);
        };
        for (std::size_t row = 0; row < block.samples(); ++row) {
            const float value =
                block.row(row)[watcher.plan.watched.column + (watcher.plan.aim.burst ? 1 : 0)];
            const std::uint64_t sample = (block.first_sample + row + 1) * stream.decimation - 1;
            // With `fill`, a neuron goes on answering through samples that never came.
            const bool real = sample >= network_.output(0).first_sample;
            const float watched = watcher.signal.next(network_, row);
            const bool open = gate_is_open(sample);
            if (watcher.trigger.fires(sample, real && open ? watched : no_value)) {
                fire(index, sample, value, arrival);
            }
            if (watcher.counts.score && open && watcher.trigger.has_started(sample)) {
                watcher.signal.count_cycles(*watcher.counts.score);
            }
        }
        gate_is_open(std::numeric_limits<std::uint64_t>::max());
        score(index);
    }
    log_->keep_up();
}

void ClosedLoop::fire(std::size_t index, std::uint64_t sample, float value,
                      const Arrival& arrival) {
    Watcher& watcher = watchers_[index];
    const TriggerPlan& plan = watcher.plan;
    ++watcher.counts.fired;
    watcher.blank_until = plan.blank > 0 ? sample + 1 + plan.blank : 0;
    const std::uint64_t id = next_id_++;
    const TriggerEvent event{.trigger = plan.name,
                             .sample = sample,
                             .value = value,
                             .id = id,
                             .target = watcher.signal.target()};
    const bool sham = watcher.signal.count_pulse();
    pending_.emplace(id, Pending{index, event, arrival});
    if (event.target) {
        watcher.unscored.push_back(event);
    }
    const Clock::time_point now = Clock::now();
    const double age = std::max(arrival.late, arrival.stamped) +
                       static_cast<double>(arrival.end_sample - 1 - sample) / options_.rate;
    const Clock::time_point deadline = options_.live
                                           ? arrival.time + duration_of(plan.max_latency - age)
                                           : Clock::time_point::max();
    if (now > deadline || (options_.live && !arrival.steady)) {
        settle({id, PulseOutcome::stale, now, now});
    } else if (sham) {
        settle({id, PulseOutcome::sham, now, now});
    } else if (!armed_ || watcher.stimulator == nullptr) {
        settle({id, PulseOutcome::dry_run, now, now});
    } else {
        watcher.stimulator->send(
            {id, plan.name, sample, plan.line, duration_of(plan.width), deadline});
    }
}

void ClosedLoop::settle(const PulseReport& report) {
    Pending& pending = pending_.at(report.id);
    pending.event.outcome = report.outcome;
    pending.event.latency =
        seconds(report.sent - pending.arrival.time) +
        (report.outcome == PulseOutcome::stale
             ? std::max({pending.arrival.queued, pending.arrival.late, pending.arrival.stamped})
             : pending.arrival.queued);
    pending.event.reply = seconds(report.answered - report.sent);
    ++watchers_[pending.watcher].counts.outcomes.at(static_cast<std::size_t>(report.outcome));
    const TriggerPlan& plan = watchers_[pending.watcher].plan;
    if (report.outcome == PulseOutcome::stale) {
        warnings_->explain_stale(plan, pending.event.sample, pending.arrival);
    } else if (report.outcome == PulseOutcome::busy) {
        warnings_->explain_busy(plan);
    } else if (report.outcome == PulseOutcome::sent && stimulates(plan.to)) {
        const auto within_block =
            static_cast<double>(pending.arrival.end_sample - 1 - pending.event.sample);
        warnings_->check_way_out(
            plan, within_block / options_.rate + pending.event.latency + pending.event.reply);
    }
    while (!pending_.empty() && pending_.begin()->second.event.outcome) {
        record(pending_.begin()->second);
        pending_.erase(pending_.begin());
    }
}

void ClosedLoop::collect() {
    for (const auto& [address, stimulator] : stimulators_) {
        for (const PulseReport& report : stimulator->collect()) {
            settle(report);
        }
    }
    log_->check();
}

void ClosedLoop::record(const Pending& pending) {
    if (events_.size() == 10'000) {
        events_.pop_front();
    }
    events_.push_back(pending.event);
    if (const TriggerPlan& plan = watchers_[pending.watcher].plan; listener_) {
        listener_(
            {.sample = pending.event.sample,
             .name = plan.name,
             .value = static_cast<double>(plan.line),
             .duration = plan.width,
             .outcome = outcome_names.at(static_cast<std::size_t>(pending.event.outcome.value()))});
    }
    const std::deque<TriggerEvent>& unscored = watchers_[pending.watcher].unscored;
    log_->record(pending.event, !unscored.empty() && unscored.front().id <= pending.event.id);
}

void ClosedLoop::score(std::size_t index) {
    Watcher& watcher = watchers_[index];
    const Network::Stream& stream = network_.streams()[watcher.plan.watched.stream];
    const auto* const layer = dynamic_cast<const RhythmLayer*>(stream.learner);
    for (; layer != nullptr && !watcher.unscored.empty(); watcher.unscored.pop_front()) {
        TriggerEvent& event = watcher.unscored.front();
        const std::uint64_t sample = event.sample / stream.decimation;
        if (watcher.next_sample > sample && watcher.next_sample <= sample + layer->hindsight()) {
            return;
        }
        event.phase =
            layer->true_phase(watcher.plan.watched.column / layer->outputs_per_neuron(), sample);
        if (event.phase && watcher.counts.score) {
            watcher.counts.score->add(*event.phase, event.target.value_or(0));
        }
        if (const auto waiting = pending_.find(event.id); waiting != pending_.end()) {
            waiting->second.event.phase = event.phase;
        } else if (const auto told =
                       std::ranges::lower_bound(events_, event.id, {}, &TriggerEvent::id);
                   told != events_.end() && told->id == event.id) {
            told->phase = event.phase;
            log_->complete(*told);
        }
    }
}

std::string ClosedLoop::finish() {
    controllers_.clear();  // No sample will come, and the summary tells how they ended.
    arm(false);
    for (const auto& [address, stimulator] : stimulators_) {
        try {
            stimulator->finish();
        } catch (const Error& error) {
            add_failure(failure_, error.what());
        }
    }
    collect();
    for (const Watcher& watcher : watchers_) {
        if (const auto& gate = watcher.plan.event_gate) {
            gate->on.tell(context_.reporter);
            gate->off.tell(context_.reporter);
        }
    }
    return log_->deferred() ? std::exchange(failure_, "") : finish_log();
}

void ClosedLoop::defer_log(std::shared_ptr<const void> owner) {
    log_->defer(std::move(owner));
}

std::string ClosedLoop::finish_log() {
    add_failure(failure_, log_->finish());
    return std::exchange(failure_, "");
}

std::vector<TriggerPlan> ClosedLoop::plans() const {
    std::vector<TriggerPlan> all(watchers_.size());
    std::ranges::transform(watchers_, all.begin(), &Watcher::plan);
    return all;
}

std::vector<TriggerCounts> ClosedLoop::counts() const {
    std::vector<TriggerCounts> all;
    for (const Watcher& watcher : watchers_) {
        all.push_back(watcher.counts);
        all.back().limited = watcher.trigger.limited();
    }
    return all;
}

std::map<std::string, LayerState> ClosedLoop::save() const {
    std::map<std::string, LayerState> saved;
    for (const Watcher& watcher : watchers_) {
        LayerState& state = saved[watcher.plan.name] = watcher.trigger.save();
        watcher.signal.save(state);
        state.counts["next_sample"] = watcher.next_sample;
        state.counts["blank_until"] = watcher.blank_until;
        if (watcher.plan.event_gate) {
            watcher.plan.event_gate->save(state);
        }
    }
    return saved;
}

void ClosedLoop::restore(const std::map<std::string, LayerState>& saved) {
    for (Watcher& watcher : watchers_) {
        if (const auto state = saved.find(watcher.plan.name); state != saved.end()) {
            watcher.trigger.restore(state->second);
            watcher.signal.restore(state->second);
            watcher.next_sample = state->second.count("next_sample");
            watcher.blank_until = state->second.count("blank_until");
            // A live source may have sent the closing event while nobody was listening.
            if (watcher.plan.event_gate && !options_.live) {
                watcher.plan.event_gate->restore(state->second);
            }
        }
    }
}

}  // namespace neuromode
