#include "service/trigger_log.hpp"

#include <fmt/core.h>

#include <utility>

#include "failures.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// Always of one width, so that a phase can take the place of an empty cell.
std::string phase_cell(const TriggerEvent& event) {
    if (!event.target) {
        return "";
    }
    return event.phase ? fmt::format("{:6.1f}", *event.phase) : "   nan";
}

}  // namespace

TriggerLog::TriggerLog(const ClosedLoop::Options& options, bool with_phases, Context context)
    : options_(options), with_phases_(with_phases), context_(context) {
    if (options_.log != nullptr) {
        const std::string header =
            fmt::format("trigger,sample,seconds,value,outcome,latency_ms,reply_ms{}\n",
                        with_phases ? ",target,phase" : "");
        options_.log->append(header);
        bytes_ = header.size();
        seekable_ = !options_.log->partial().empty();
    }
}

TriggerLog::~TriggerLog() {
    if (owner_ && !writer_.idle()) {
        writer_.abandon();
    }
}

std::string TriggerLog::line_of(const TriggerEvent& event, const char* outcome) const {
    const std::string phases = fmt::format(
        ",{},{}", event.target ? fmt::format("{:g}", *event.target) : "", phase_cell(event));
    return fmt::format("{},{},{:.6f},{},{},{:.3f},{:.3f}{}\n", csv_text(event.trigger),
                       event.sample, static_cast<double>(event.sample) / options_.rate, event.value,
                       outcome, 1e3 * event.latency, 1e3 * event.reply, with_phases_ ? phases : "");
}

void TriggerLog::record(const TriggerEvent& event, bool awaits_phase) {
    const char* const outcome = outcome_names.at(static_cast<std::size_t>(event.outcome.value()));
    if (options_.log != nullptr) {
        append(line_of(event, outcome));
        if (awaits_phase) {
            cells_[event.id] = bytes_ - 1 - phase_cell(event).size();
        }
    }
    // A rehearsal on a file is told by its score, which a thousand lines would bury.
    if (options_.log == nullptr && (options_.live || !event.target)) {
        context_.reporter.note(fmt::format("trigger {} at sample {}: {}, latency {:.3f} ms",
                                           excerpt(event.trigger), event.sample, outcome,
                                           1e3 * event.latency));
    }
}

void TriggerLog::complete(const TriggerEvent& event) {
    const auto cell = cells_.extract(event.id);
    if (options_.log == nullptr || cell.empty() || !event.phase) {
        return;
    }
    if (!seekable_) {  // A pipe cannot take back what it has been sent.
        append(line_of(event, "scored"));
        return;
    }
    writer_.post(1, [log = options_.log, owner = owner_, place = cell.mapped(),
                     text = phase_cell(event)] { log->overwrite(place, text); });
}

void TriggerLog::append(std::string text) {
    const std::size_t bytes = text.size();
    bytes_ += bytes;
    writer_.post(bytes,
                 [log = options_.log, owner = owner_, own = std::move(text)] { log->append(own); });
    check();
}

void TriggerLog::await() {
    writer_.await_progress();
    context_.loop.poll();
}

void TriggerLog::keep_up() {
    constexpr std::size_t most_bytes = 65536;
    while (!options_.live && writer_.queued_bytes() > most_bytes && !context_.loop.stopping()) {
        await();
    }
}

void TriggerLog::check() {
    try {
        writer_.check();
    } catch (const Error& error) {
        add_failure(failure_, error.what());
        options_.log = nullptr;
        context_.reporter.warn(std::string(error.what()) + "; triggers are logged here instead");
    }
    if (writer_.stalled_for() > 1 && !std::exchange(warned_, true)) {
        context_.reporter.warn(
            options_.live
                ? "the trigger log has stalled; the pulses go on, and their lines are kept for it"
                : "the trigger log has stalled, and the run waits for it");
    }
}

std::string TriggerLog::finish() {
    for (bool announced = false; options_.log != nullptr && !writer_.idle(); await()) {
        if (owner_ && context_.loop.aborting() && writer_.stalled_for() > 0.2) {
            writer_.abandon();
            add_failure(failure_,
                        fmt::format("gave up on {}, which nobody is reading or whose disk hangs",
                                    options_.log->name()));
            options_.log = nullptr;
        } else if (owner_ && writer_.stalled_for() > 1 && !std::exchange(announced, true)) {
            context_.reporter.note(fmt::format(
                "waiting for {} to take the rest; Ctrl-C twice gives up", options_.log->name()));
        }
    }
    check();
    try {
        if (OutputFile* const log = std::exchange(options_.log, nullptr)) {
            log->commit();
        }
    } catch (const Error& error) {
        add_failure(failure_, error.what());
    }
    return std::exchange(failure_, "");
}

}  // namespace neuromode
