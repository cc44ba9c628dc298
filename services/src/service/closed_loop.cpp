#include "neuromode/services/closed_loop.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "failures.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/pulse_warnings.hpp"

namespace neuromode {
namespace {

double seconds(Clock::duration duration) {
    return std::chrono::duration<double>(duration).count();
}

Clock::duration duration_of(double seconds) {
    return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

}  // namespace

ClosedLoop::ClosedLoop(std::vector<TriggerPlan> plans, const Network& network,
                       const Options& options, Context context)
    : network_(network),
      options_(options),
      context_(context),
      warnings_(std::make_unique<PulseWarnings>(options.rate, context.reporter)),
      ticker_(context.loop, std::chrono::milliseconds(20), [this] { collect(); }) {
    std::map<std::string, std::pair<std::vector<unsigned>, Description>> targets;
    for (const TriggerPlan& plan : plans) {
        targets[plan.to].first.push_back(plan.line);
        targets[plan.to].second.channels.push_back({plan.name});
        targets[plan.to].second.rate = options.rate;
        // A trigger fires only where its stream has a sample, so blanking can start with the next.
        if (plan.blank > 0) {
            grid_ = std::gcd(grid_, network.streams()[plan.watched.stream].decimation);
        }
    }
    if (grid_ > 0) {  // But pieces under half a millisecond would be slow.
        grid_ *=
            std::max<std::uint64_t>(1, static_cast<std::uint64_t>(options.rate / 2000) / grid_);
    }
    targets.erase("");
    for (const auto& [address, target] : targets) {
        stimulators_[address] =
            open_stimulator(address, target.first, target.second, options.security, context);
    }
    for (TriggerPlan& plan : plans) {
        warnings_->check(plan);
        Stimulator* const stimulator = plan.to.empty() ? nullptr : stimulators_.at(plan.to).get();
        watchers_.push_back({plan, Trigger(plan.rule), stimulator, {std::move(plan.name)}});
    }
    if (options_.log != nullptr) {
        options_.log->append("trigger,sample,seconds,value,outcome,latency_ms,reply_ms\n");
    }
}

ClosedLoop::~ClosedLoop() {
    if (log_owner_ && !log_writer_.idle()) {
        log_writer_.abandon();
    }
}

void ClosedLoop::start_again_after(std::size_t stream) {
    for (Watcher& watcher : watchers_) {
        if (network_.depends_on(watcher.plan.watched.stream, stream)) {
            watcher.trigger.start_again(network_.next_sample());
        }
    }
}

void ClosedLoop::arm(bool armed) {
    for (const auto& [address, stimulator] : stimulators_) {
        if (armed && !options_.live && stimulates(address)) {
            throw UsageError(
                fmt::format("pulses to {} can be armed only for a live source, or with --realtime",
                            printable(address)));
        }
    }
    armed_ = armed;
    for (const auto& [address, stimulator] : stimulators_) {
        stimulator->arm(armed);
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
    std::fill_n(blanked_.values.begin(), rows * input.channels, withheld);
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
        for (std::size_t row = 0; row < block.samples(); ++row) {
            const float value = block.row(row)[watcher.plan.watched.column];
            const std::uint64_t sample = (block.first_sample + row + 1) * stream.decimation - 1;
            // With `fill`, a neuron goes on answering through samples that never came.
            const bool real = sample >= network_.output(0).first_sample;
            if (watcher.trigger.fires(sample, !real || (stream.marks_silence && is_silence(value))
                                                  ? no_value
                                                  : value)) {
                fire(index, sample, value, arrival);
            }
        }
    }
    constexpr std::size_t most_log_bytes = 65536;  // For a source that can be kept waiting.
    while (!options_.live && log_writer_.queued_bytes() > most_log_bytes &&
           !context_.loop.stopping()) {
        await_log();
    }
}

void ClosedLoop::fire(std::size_t index, std::uint64_t sample, float value,
                      const Arrival& arrival) {
    Watcher& watcher = watchers_[index];
    const TriggerPlan& plan = watcher.plan;
    ++watcher.counts.fired;
    watcher.blank_until = plan.blank > 0 ? sample + 1 + plan.blank : 0;
    const std::uint64_t id = next_id_++;
    pending_.emplace(id, Pending{index, {plan.name, sample, value}, arrival});
    const Clock::time_point now = Clock::now();
    const double age =
        arrival.late + static_cast<double>(arrival.end_sample - 1 - sample) / options_.rate;
    const Clock::time_point deadline = options_.live
                                           ? arrival.time + duration_of(plan.max_latency - age)
                                           : Clock::time_point::max();
    if (now > deadline || (options_.live && !arrival.steady)) {
        settle({id, PulseOutcome::stale, now, now});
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
    pending.event.latency = seconds(report.sent - pending.arrival.time) +
                            (report.outcome == PulseOutcome::stale
                                 ? std::max(pending.arrival.queued, pending.arrival.late)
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
        record(pending_.begin()->second.event);
        pending_.erase(pending_.begin());
    }
}

void ClosedLoop::collect() {
    for (const auto& [address, stimulator] : stimulators_) {
        for (const PulseReport& report : stimulator->collect()) {
            settle(report);
        }
    }
    check_log();
}

void ClosedLoop::write_log(std::string text) {
    const std::size_t bytes = text.size();
    log_writer_.post(bytes, [log = options_.log, owner = log_owner_, own = std::move(text)] {
        log->append(own);
    });
    check_log();
}

void ClosedLoop::await_log() {
    log_writer_.await_progress();
    context_.loop.poll();
}

void ClosedLoop::check_log() {
    try {
        log_writer_.check();
    } catch (const Error& error) {
        add_failure(failure_, error.what());
        options_.log = nullptr;
        context_.reporter.warn(std::string(error.what()) + "; triggers are logged here instead");
    }
    if (log_writer_.stalled_for() > 1 && !std::exchange(warned_of_log_, true)) {
        context_.reporter.warn(
            options_.live
                ? "the trigger log has stalled; the pulses go on, and their lines are kept for it"
                : "the trigger log has stalled, and the run waits for it");
    }
}

void ClosedLoop::record(const TriggerEvent& event) {
    if (events_.size() == 10'000) {
        events_.pop_front();
    }
    events_.push_back(event);
    const char* const outcome = outcome_names.at(static_cast<std::size_t>(event.outcome.value()));
    if (options_.log != nullptr) {
        write_log(fmt::format("{},{},{:.6f},{},{},{:.3f},{:.3f}\n", csv_text(event.trigger),
                              event.sample, static_cast<double>(event.sample) / options_.rate,
                              event.value, outcome, 1e3 * event.latency, 1e3 * event.reply));
    }
    if (options_.log != nullptr) {
        return;
    }
    context_.reporter.note(fmt::format("trigger {} at sample {}: {}, latency {:.3f} ms",
                                       excerpt(event.trigger), event.sample, outcome,
                                       1e3 * event.latency));
}

std::string ClosedLoop::finish() {
    arm(false);
    for (const auto& [address, stimulator] : stimulators_) {
        try {
            stimulator->finish();
        } catch (const Error& error) {
            add_failure(failure_, error.what());
        }
    }
    collect();
    return log_owner_ ? std::exchange(failure_, "") : finish_log();
}

std::string ClosedLoop::finish_log() {
    for (bool announced = false; options_.log != nullptr && !log_writer_.idle(); await_log()) {
        if (log_owner_ && context_.loop.aborting() && log_writer_.stalled_for() > 0.2) {
            log_writer_.abandon();
            add_failure(failure_,
                        fmt::format("gave up on {}, which nobody is reading or whose disk hangs",
                                    options_.log->name()));
            options_.log = nullptr;
        } else if (log_owner_ && log_writer_.stalled_for() > 1 && !std::exchange(announced, true)) {
            context_.reporter.note(fmt::format(
                "waiting for {} to take the rest; Ctrl-C twice gives up", options_.log->name()));
        }
    }
    check_log();
    try {
        if (OutputFile* const log = std::exchange(options_.log, nullptr)) {
            log->commit();
        }
    } catch (const Error& error) {
        add_failure(failure_, error.what());
    }
    return std::exchange(failure_, "");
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
        state.counts["next_sample"] = watcher.next_sample;
        state.counts["blank_until"] = watcher.blank_until;
    }
    return saved;
}

void ClosedLoop::restore(const std::map<std::string, LayerState>& saved) {
    for (Watcher& watcher : watchers_) {
        if (const auto state = saved.find(watcher.plan.name); state != saved.end()) {
            watcher.trigger.restore(state->second);
            watcher.next_sample = state->second.count("next_sample");
            watcher.blank_until = state->second.count("blank_until");
        }
    }
}

}  // namespace neuromode
