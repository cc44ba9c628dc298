#include "neuromode/services/run.hpp"

#include <atomic>
#include <future>

#include "binding.hpp"

namespace neuromode::python {
namespace {

/// Keeps what a run reports on its own thread, until Python's thread passes it on.
class Mailbox final : public Reporter {
public:
    void note(const std::string& text) override { add(false, text); }
    void warn(const std::string& text) override {
        add(true, text);
        if (warnings.size() < 1000) {
            warnings.push_back(text);
        }
    }

    /// Needs the GIL.
    void deliver() {
        std::unique_lock lock(mutex_);
        const Messages messages = std::exchange(messages_, {});
        lock.unlock();
        report(messages);
    }

    std::vector<std::string> warnings;  ///< For the summary. Only the run's thread uses it.

private:
    void add(bool is_warning, const std::string& text) {
        const std::scoped_lock lock(mutex_);
        messages_.emplace_back(is_warning, text);
    }

    std::mutex mutex_;
    Messages messages_;
};

RunPlan plan_of(const py::dict& given) {
    RunPlan plan;
    const std::optional<double> usual_age = plan.source.options.max_age;
    plan.source = source_plan(given);
    if (!plan.source.options.max_age) {
        plan.source.options.max_age = usual_age;
    } else if (!(plan.source.options.max_age > 0)) {
        throw UsageError("max_age must be above 0");
    }
    plan.source.pipeline.settings = {{"program", "neuromode " NEUROMODE_VERSION}};
    read(given, "join", plan.source.joined);
    read(given, "block", plan.source.pipeline.block);
    read(given, "realtime", plan.source.pipeline.realtime);
    read(given, "outputs", plan.sinks.addresses);
    read(given, "events", plan.sinks.events);
    read(given, "nwb", plan.sinks.options.nwb);
    read(given, "layer", plan.sinks.layer);
    read(given, "select", plan.sinks.select);
    read(given, "wait_for", plan.sinks.options.wait_for);
    read(given, "model", plan.neurons.model);
    read(given, "neurons", plan.neurons.given);
    read(given, "network", plan.network);
    read(given, "network_text", plan.network_text);
    read(given, "layers", plan.layers);
    read(given, "filters", plan.filters);
    read(given, "load", plan.load);
    read(given, "save", plan.save);
    read(given, "save_every", plan.save_every);
    read(given, "control", plan.control);
    read(given, "monitor", plan.monitor);
    read(given, "plot", plan.plot);
    read(given, "trigger_log", plan.trigger_log);
    read(given, "arm", plan.arm);
    read(given, "freeze", plan.freeze);
    read(given, "threads", plan.threads);
    return plan;
}

/// The run has a thread of its own, so that no pulse ever waits for the GIL. An exception in
/// Python, such as Ctrl-C, asks it to end cleanly, and is raised once it has.
std::string run_from_python(const py::dict& given, const py::function& progress) {
    const RunPlan plan = plan_of(given);
    EventLoop loop;
    Mailbox mailbox;
    std::string summary;
    std::atomic<double> share = -1;
    std::atomic<bool> called_off = false;
    const RunObserver observer{
        .progress = [&](const RunSummary& so_far,
                        const Source& source) { share = so_far.share_of(source).value_or(-1); },
        .finished =
            [&](const Outcome& outcome) {
                if (!called_off) {
                    summary = summary_json(outcome, mailbox.warnings);
                }
            },
        .called_off = [&] { return called_off.load(); }};
    std::future<void> running = std::async(std::launch::async, [&] {
        run_plan(plan, {loop, mailbox}, observer);
    });
    std::exception_ptr raised;
    for (bool ended = false; !ended;) {
        {
            const py::gil_scoped_release released;
            ended = running.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
        }
        try {
            check_signals();
            mailbox.deliver();
            if (share >= 0 && !raised) {
                tell(progress, share.load());
            }
        } catch (const py::error_already_set&) {
            raised = std::current_exception();
            called_off = true;
            loop.request_stop();
        }
    }
    try {
        running.get();
    } catch (const Error& error) {
        if (!raised) {
            throw;
        }
        report({{true, error.what()}});
    }
    if (raised) {
        std::rethrow_exception(raised);
    }
    return summary;
}

}  // namespace

void bind_run(py::module_& module) {
    module.def("run", run_from_python);
}

}  // namespace neuromode::python
