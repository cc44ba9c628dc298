// `run` with a ready network: a guarded rhythm neuron, and a trigger at one of its phases.

#include "lock_command.hpp"

#include <fmt/core.h>

#include "arguments.hpp"
#include "json.hpp"
#include "neuromode/services/network_file.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct LockArguments {
    RunPlan plan;
    OptionTexts layer;
    OptionTexts trigger;
    bool print_network = false;
    bool json = false;
};

/// A string of JSON is one of TOML too, so whatever was typed stays one value.
std::string toml_keys(const OptionTexts& keys) {
    std::string text;
    for (const auto& [key, value] : keys) {
        text += fmt::format("{} = {}", key, json_line(value));
    }
    return text;
}

void lock(const LockArguments& arguments) {
    RunPlan plan = arguments.plan;
    plan.network_text = lock_network(arguments.layer, arguments.trigger);
    if (arguments.print_network) {
        static_cast<void>(NetworkFile("", plan.network_text));
        print_result(plan.network_text);
        return;
    }
    if (plan.source.address.empty()) {
        throw UsageError("lock needs a SOURCE");
    }
    if (plan.arm && !arguments.trigger.contains("to")) {
        throw UsageError("--arm needs somewhere to send the pulses: add --to ADDRESS");
    }
    run_on_console(plan, arguments.json);
}

}  // namespace

std::string lock_network(OptionTexts layer, OptionTexts trigger) {
    if (!layer.contains("band")) {
        throw UsageError("lock needs the rhythm's band: add --band, like theta or 6:10");
    }
    if (lower_case(layer.try_emplace("reject", "20").first->second) == "off") {
        layer.erase("reject");
    }
    trigger.insert({{"phase", "trough"}, {"start_after", "5s"}});
    return fmt::format(
        "version = 1\n\n[[layer]]\nname = \"rhythm\"\nkind = \"rhythm\"\noutput = \"polar\"\n{}\n"
        "[[trigger]]\nname = \"lock\"\n{}",
        toml_keys(layer), toml_keys(trigger));
}

void add_lock(Command& program) {
    Command command = program.command(
        "lock", "Send pulses at a chosen phase of a rhythm, and score them",
        "  neuromode lock lfp.npy --rate 1000 --band theta --phase trough --plot lock.svg\n"
        "  neuromode lock falcon:// --channels 3 --band theta --phase peak --blank 10ms --notch 50 "
        "\\\n"
        "      --to serial:///dev/ttyUSB0 --arm --trigger-log pulses.csv --monitor");
    LockArguments& arguments = command.runs(lock);
    RunPlan& plan = arguments.plan;
    const auto key = [&](OptionTexts& table, std::string name, const char* value,
                         const char* help) {
        std::string flag = "--" + name;
        std::ranges::replace(flag, '_', '-');
        command.option(flag, value, help, [&table, own = std::move(name)](const std::string& text) {
            table[own] = text;
        });
    };
    key(arguments.layer, "band", "BAND",
        "LOW:HIGH in Hz, or delta, theta, alpha, beta, gamma, spindle or ripple");
    key(arguments.trigger, "phase", "PHASE",
        "Degrees, peak, falling, trough or rising; a list is taken in random order [trough]");
    key(arguments.layer, "lead", "TIME",
        "The delay from a sample to its stimulus, like 20ms [0ms]");
    key(arguments.trigger, "blank", "TIME", "Hide the input for this long after each pulse [0ms]");
    key(arguments.layer, "notch", "50|60", "Take out mains hum of this frequency");
    key(arguments.trigger, "to", "ADDRESS",
        "serial:///dev/…, lsl://NAME, network-events://, intan://, spikeglx://, tcp:// or ipc:// "
        "[the log alone]");
    command.flag("--arm", "Send the pulses; otherwise they are a dry run", plan.arm);
    command.text("--trigger-log", "FILE.csv", "Log each pulse, with the phase that it hit",
                 plan.trigger_log);
    command.text("--plot", "FILE.svg", "Draw the estimate, the filters and the phases hit",
                 plan.plot);
    command.flag_or_text("--monitor", "[[HOST:]PORT]", "Serve a live page [5680]", plan.monitor);
    command.flag("--print-network",
                 "Print the network file that this stands for, and do nothing else",
                 arguments.print_network);
    command.flag("--json", "Print the summary as JSON", arguments.json);
    command.heading("Finer choices");
    key(arguments.trigger, "min_snr", "X", "Fire only where the phase is this sure [2]");
    key(arguments.trigger, "min_amplitude", "X",
        "And the rhythm this large, in the input's unit [0]");
    key(arguments.trigger, "width", "TIME", "Of a pulse [5ms]");
    key(arguments.trigger, "line", "N", "The line to pulse [1]");
    key(arguments.trigger, "max_rate", "N", "Pulses in any second [10]");
    key(arguments.trigger, "max_latency", "TIME",
        "Send no pulse later than this after its sample [50ms]");
    command.list("--gate-on", "EVENTS", "Fire only after one of these, or while that line is high",
                 [&]() -> std::string& { return arguments.trigger["gate_on"]; });
    command.list("--gate-off", "EVENTS", "And until one of these",
                 [&]() -> std::string& { return arguments.trigger["gate_off"]; });
    key(arguments.trigger, "gate_for", "TIME", "Or for this long");
    key(arguments.trigger, "sham", "SHARE",
        "Of the pulses, to be logged and scored but not sent [0]");
    key(arguments.trigger, "seed", "N", "For the shams and the order of the phases [1]");
    key(arguments.layer, "reject", "K|off", "The artefact guard's limit in deviations [20]");
    key(arguments.layer, "highpass", "HZ", "Take out drift; it turns the phase a little");
    key(arguments.layer, "memory", "TIME", "Forgetting time [60s]");
    command.text("--control", "ADDRESS", "Serve 'neuromode control', which can arm and disarm",
                 plan.control);
    declare_source(command, plan.source, false);
    command.put_first("--rate --channels");
    declare_sinks(command, plan.sinks, plan.source);
    command.text("--layer", "NAME", "What -o takes: rhythm, or input for the raw signal [rhythm]",
                 plan.sinks.layer);
}

}  // namespace neuromode::cli
