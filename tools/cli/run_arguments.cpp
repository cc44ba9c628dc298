#include "run_arguments.hpp"

namespace neuromode::cli {

void RunArguments::declare(Command& command) {
    source.options.max_age = 1;
    command.flag("--json", "Print the summary as JSON", json);
    command.count("--threads", "Threads that share the neurons [1]", threads);
    command.text("--network", "FILE.toml", "Run these layers instead of one neuron to a channel",
                 network);
    command.text("--layers", "LIST", "Only these layers of the network, for one process of a stack",
                 layers);
    command.flag("--mpi", "Under mpirun: divide each layer's neurons among the ranks", mpi);
    command.heading("Latency");
    command.text("--pin", "CPUS", "Keep the samples' thread and its workers on these, like 2,3",
                 pin);
    command.flag("--lock-memory", "Keep all of the process in RAM", lock_memory);
    command.flag("--busy-poll", "Spin on a core rather than sleep between blocks", busy_poll);
    command.heading("State and control");
    command.text("--load", "FILE", "Start from a checkpoint or a filters file", load);
    command.flag("--freeze", "Use what is loaded without learning", freeze);
    command.text("--save", "FILE", "Write a checkpoint at the end", save);
    command.seconds("--save-every", "And at this interval, like 30s", save_every);
    command.text("--control", "ADDRESS",
                 "Serve 'neuromode control' at tcp://HOST:PORT or ipc://NAME", control);
    command.flag_or_text("--monitor", "[[HOST:]PORT]", "Serve a live page and /metrics [5680]",
                         monitor);
    command.heading("Triggers, from the network file");
    command.flag("--arm", "Send their pulses; otherwise they are a dry run", arm);
    command.text("--trigger-log", "FILE.csv", "Log each here instead of on standard error",
                 trigger_log);
    source.declare(command);
    sinks.declare(command, source);
    command.text("--layer", "NAME",
                 "The layer that -o, --filters and --plot take, or input [the last]", sinks.layer);
    command.text("--select", "LIST", "The channels that -o takes, like '*/m1/pred_on'",
                 sinks.select);
    command.choice<bool>("--silent", "What files hold where a neuron has no output [zero]",
                         sinks.options.silence_as_nan, {{"zero", false}, {"nan", true}});
    command.text("--filters", "FILE.json", "Write the filters in use at the end", filters);
    command.text("--plot", "FILE.svg", "Draw the first neurons' last samples and filters", plot);
    neurons.declare(command, true);
}

}  // namespace neuromode::cli
