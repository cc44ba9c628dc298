#include <fmt/core.h>

#include "arguments.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/services/diagnosis.hpp"
#include "neuromode/services/network_file.hpp"

namespace neuromode::cli {
namespace {

struct CheckArguments {
    std::string file;
    SourcePlan source;
    bool json = false;
};

std::string size_text(std::size_t bytes) {
    const auto size = static_cast<double>(bytes);
    return bytes < 1'000'000 ? fmt::format("{:.1f} kB", size / 1e3)
                             : fmt::format("{:.1f} MB", size / 1e6);
}

void check(const CheckArguments& arguments) {
    Console console;
    const NetworkFile file(arguments.file);
    SourcePlan source = arguments.source;
    source.options.describe_only = true;
    if (source.address.empty()) {
        source.address =
            file.example().empty() ? "gen:white?channels=64&rate=1000" : file.example();
        if (!source.address.starts_with("gen:")) {
            throw Error(arguments.file +
                        ": example must be a generator; give any other source on the command line");
        }
        console.note("sizes are for " + source.address + "; name your own source after the file");
    }
    const Description input = source.open(console.context())->description();
    const Network network = file.build(input, "", 1, console.context());
    const Diagnosis diagnosis(network, {.rate = input.rate, .in_file = true}, console);

    std::string text = fmt::format("{:<16} {:<11} {:>8} {:>8} {:>8} {:>10} {:>10}\n", "layer",
                                   "kind", "inputs", "neurons", "outputs", "rate (Hz)", "RAM");
    Json layers = Json::array();
    std::size_t total = 0;
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        const std::string kind = stream.layer->settings().at("kind");
        const std::size_t neurons = stream.learner != nullptr ? stream.learner->neurons() : 0;
        const std::size_t bytes = stream.layer->state_bytes();
        const auto rate = stream.rate(input.rate);
        total += bytes;
        text +=
            fmt::format("{:<16} {:<11} {:>8} {:>8} {:>8} {:>10} {:>10}\n", printable(stream.name),
                        kind, stream.read().size(), neurons, stream.channels.size(),
                        rate ? fmt::format("{:g}", *rate) : "?", size_text(bytes));
        layers.push_back({{"name", stream.name},
                          {"kind", kind},
                          {"inputs", stream.read().size()},
                          {"neurons", neurons},
                          {"outputs", stream.channels},
                          {"rate", or_null(rate)},
                          {"state_bytes", bytes}});
    }
    for (const Route& route : file.routes("")) {
        text += fmt::format("{} goes to {}\n", printable(route.layer), printable(route.address));
    }
    Json triggers = Json::array();
    for (const TriggerPlan& plan : file.triggers(network, input.rate)) {
        const std::string& channel =
            network.streams()[plan.watched.stream].channels[plan.watched.column];
        text += fmt::format(
            "{} watches {}, and goes to {}\n", printable(plan.name), printable(channel),
            plan.to.empty() ? "the log alone"
                            : fmt::format("line {} of {}", plan.line, printable(plan.to)));
        triggers.push_back(
            {{"name", plan.name}, {"channel", channel}, {"to", plan.to}, {"line", plan.line}});
    }
    print_result(arguments.json ? json_line({{"layers", layers},
                                             {"triggers", triggers},
                                             {"state_bytes", total},
                                             {"warnings", console.warnings()}})
                                : fmt::format("{}{} is valid, with {} of state\n", text,
                                              printable(arguments.file), size_text(total)));
}

}  // namespace

void add_check(Command& program) {
    Command command =
        program.command("check", "Validate a network file, and list its layers with their sizes",
                        "  neuromode check network.toml\n"
                        "  neuromode check network.toml probe.dat --raw int16:384 --rate 30000");
    CheckArguments& arguments = command.runs(check);
    command.positional("FILE.toml", "The network", arguments.file);
    command.flag("--json", "Print the result as JSON", arguments.json);
    declare_source(command, arguments.source, false);
    // It reads no samples.
    command.unlist(
        "--block --stop-after --follow --join-wait --max-age --trial-on --blank-on --blank-for "
        "--allow");
}

}  // namespace neuromode::cli
