// Dead leaves → neurons → ZeroMQ → a subscriber on another thread, then the learned filters.

#include <fmt/core.h>
#include <unistd.h>

#include <future>

#include "command.hpp"
#include "lock_command.hpp"
#include "streaming.hpp"
#include "terminal_plot.hpp"

namespace neuromode::cli {
namespace {

struct DemoArguments {
    bool json = false;
    bool lock = false;
    std::optional<std::string> monitor;
};

RunSummary subscribe(const std::string& endpoint, Context context) {
    const auto source = open_source(endpoint, {}, context);
    return Pipeline(*source, nullptr, {}, {}, context).run();
}

void demo_live(const DemoArguments& arguments) {
    RunPlan live;
    live.monitor = arguments.monitor;
    live.source.address = "gen:dead-leaves?channels=96&samples=inf&rate=1000";
    live.source.pipeline.realtime = true;
    live.neurons.given["memory"] = "5s";
    run_on_console(live, arguments.json);
}

void demo_lock(const DemoArguments& arguments) {
    RunPlan plan;
    plan.monitor = arguments.monitor;
    plan.source.address = fmt::format("gen:sine?frequency=8&noise=8&rate=1000&samples={}",
                                      arguments.monitor ? "inf" : "12e4");
    plan.source.pipeline.realtime = arguments.monitor.has_value();
    plan.network_text = lock_network({{"band", "theta"}}, {{"phase", "trough"}});
    run_on_console(plan, arguments.json);
}

void demo(const DemoArguments& arguments) {
    if (arguments.lock) {
        demo_lock(arguments);
        return;
    }
    if (arguments.monitor) {
        demo_live(arguments);
        return;
    }
    Console console;
    Console subscriber_console;
    const std::string endpoint = fmt::format("ipc://demo-{}", getpid());
    const auto source =
        open_source("gen:dead-leaves?channels=4&samples=2e5&rate=1000", {}, console.context());
    Network network(source->description().names(), false);
    network.add("neurons", std::make_unique<NeuronLayer>(source->description().names(),
                                                         NeuronOptions{.memory = 50'000}));
    const Learner& layer = *network.streams().back().learner;
    Pipeline pipeline(*source, &network, {{Route{endpoint}}, {}, console.context()}, {},
                      console.context());

    auto subscriber =
        std::async(std::launch::async, subscribe, endpoint, subscriber_console.context());
    const RunSummary sent = run_with_progress(pipeline, *source, console);
    if (!sent.failure.empty()) {
        subscriber_console.context().loop.request_stop();
    }
    Diagnosis diagnosis(network, {.rate = source->description().rate}, console);
    conclude(
        {.input = source->description(), .run = sent, .network = &network, .diagnosis = &diagnosis},
        console, arguments.json);
    const RunSummary received = subscriber.get();
    if (!arguments.json) {
        print_result(
            fmt::format("A subscriber received {} of {} over ZeroMQ, with {}.\n\n"
                        "From plateaus, edges and noise, neuron ch0 learned a low-pass filter and "
                        "a derivative:\n{}\nTo watch neurons learn live in a browser: tools/run.sh "
                        "demo --monitor\n",
                        counted(received.samples, "sample"),
                        counted(layer.output_names().size(), "ON/OFF output"),
                        counted(received.gaps, "gap"), draw_filters(layer.filters(0))));
    }
}

}  // namespace

void add_demo(Command& program) {
    Command command = program.command(
        "demo", "Stream dead leaves through neurons to a subscriber, and draw the learned filters",
        "  neuromode demo");
    DemoArguments& arguments = command.runs(demo);
    command.flag("--json", "Print the summary as JSON, without the drawing", arguments.json);
    command.flag("--lock",
                 "Instead lock pulses to the troughs of a noisy 8 Hz rhythm, as a dry run",
                 arguments.lock);
    command.flag_or_text("--monitor", "[[HOST:]PORT]",
                         "Instead run live until Ctrl-C, and serve a page to watch [5680]",
                         arguments.monitor);
}

}  // namespace neuromode::cli
