#include "arguments.hpp"
#include "neuromode/services/ranks.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct RunArguments {
    RunPlan plan;
    bool json = false;
    bool mpi = false;
};

void run(const RunArguments& arguments) {
    const std::unique_ptr<Ranks> ranks = arguments.mpi ? join_mpi() : nullptr;
    run_on_console(arguments.plan, arguments.json, ranks.get());
}

void declare_results(Command& command, RunPlan& plan) {
    declare_sinks(command, plan.sinks, plan.source);
    command.text("--layer", "NAME",
                 "The layer that -o, --filters and --plot take, or input [the last]",
                 plan.sinks.layer);
    command.text("--select", "LIST", "The channels that -o takes, like '*/m1/pred_on'",
                 plan.sinks.select);
    command.choice<bool>("--silent", "What files hold where a neuron has no output [zero]",
                         plan.sinks.options.silence_as_nan, {{"zero", false}, {"nan", true}});
    command.text("--filters", "FILE.json", "Write the filters in use at the end", plan.filters);
    command.text("--plot", "FILE.svg", "Draw the first neurons' last samples and filters",
                 plan.plot);
}

void declare_service(Command& command, RunPlan& plan) {
    command.heading("State and control");
    command.text("--load", "FILE", "Start from a checkpoint or a filters file", plan.load);
    command.flag("--freeze", "Use what is loaded without learning", plan.freeze);
    command.text("--save", "FILE", "Write a checkpoint at the end", plan.save);
    command.seconds("--save-every", "And at this interval, like 30s", plan.save_every);
    command.text("--control", "ADDRESS",
                 "Serve 'neuromode control' at tcp://HOST:PORT or ipc://NAME", plan.control);
    command.flag_or_text("--monitor", "[[HOST:]PORT]", "Serve a live page and /metrics [5680]",
                         plan.monitor);
    command.heading("Networks and their triggers");
    command.text("--network", "FILE.toml", "Run these layers instead of one neuron to a channel",
                 plan.network);
    command.text("--layers", "LIST", "Only these layers of the network, for one process of a stack",
                 plan.layers);
    command.flag("--arm",
                 "Send the triggers' pulses, and let a controller act on a rig, socket or pipe",
                 plan.arm);
    command.text("--trigger-log", "FILE.csv", "Log each pulse here instead of on standard error",
                 plan.trigger_log);
}

void declare_speed(Command& command, RunArguments& arguments) {
    RunPlan& plan = arguments.plan;
    command.heading("Speed and latency");
    command.count("--threads", "Threads that share the neurons [1]", plan.threads);
    command.flag("--mpi", "Under mpirun: divide each layer's neurons among the ranks",
                 arguments.mpi);
    command.text("--pin", "CPUS", "Keep the samples' thread and its workers on these, like 2,3",
                 plan.pin);
    command.flag("--lock-memory", "Keep all of the process in RAM", plan.lock_memory);
    command.flag("--busy-poll", "Spin on a core rather than sleep between blocks", plan.busy_poll);
}

}  // namespace

void add_run(Command& program) {
    Command command = program.command(
        "run", "Learn online, one neuron to a channel or a whole network, and send out the outputs",
        "  neuromode run lfp.npy -o outputs.npy --filters filters.json --plot run.svg\n"
        "  neuromode run eeg.csv --channels 'EXG*' --memory 20s -o outputs.csv\n"
        "  neuromode run lfp.npy --load filters.json --freeze -o outputs.npy\n"
        "  neuromode run probe.dat --raw int16:384 --rate 30000 --network lfp.toml -o rhythm.npy\n"
        "  neuromode run tcp://127.0.0.1:5600 -o tcp://127.0.0.1:5601 --control ipc://rig \\\n"
        "      --load state.ckpt --save state.ckpt --save-every 30s");
    RunArguments& arguments = command.runs(run);
    RunPlan& plan = arguments.plan;
    declare_results(command, plan);
    declare_neurons(command, plan.neurons);
    declare_source(command, plan.source);
    declare_service(command, plan);
    declare_speed(command, arguments);
    command.flag("--json", "Print the summary as JSON", arguments.json);
    command.put_first(
        "-o --plot --filters --memory --lags --notch --highpass --decimate --rate --channels "
        "--monitor --network --json");
}

}  // namespace neuromode::cli
