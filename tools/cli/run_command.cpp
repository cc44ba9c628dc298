#include <fmt/core.h>

#include "arguments.hpp"
#include "neuromode/services/filters_file.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct RunArguments {
    SourceArguments source;
    SinkArguments sinks;
    NeuronArguments neurons;
    std::string filters;
    std::size_t threads = 1;
    bool json = false;
};

void run(const RunArguments& arguments) {
    Console console;
    arguments.neurons.check();
    OpenSinks sinks = arguments.sinks.open(
        arguments.source, {arguments.filters, arguments.json ? "-" : ""}, console.context());
    std::optional<OutputFile> filters;
    if (!arguments.filters.empty()) {
        filters.emplace(arguments.filters);
    }
    const auto source =
        open_source(arguments.source.address, arguments.source.options, console.context());
    const Description& input = source->description();
    NeuronLayer layer(input.names(), arguments.neurons.at_rate(input.rate), arguments.threads);
    if (const NeuronOptions& options = layer.options();
        options.memory < static_cast<double>(options.window())) {
        console.warn(
            fmt::format("a memory of {:g} samples is shorter than the window of {}, so every "
                        "correlation will be near 1",
                        options.memory, options.window()));
    }

    Pipeline pipeline(*source, &layer, std::move(sinks), arguments.source.pipeline,
                      console.context());
    const RunSummary summary = run_with_progress(pipeline, *source, console);
    if (filters && summary.samples > 0) {
        write_filters(*filters, layer, input.rate);
        if (summary.failure.empty()) {
            filters->commit();
        } else {
            console.warn("the filters learned before the failure are in " +
                         filters->partial().string());
        }
    }
    conclude({input, summary, &layer}, console, arguments.json,
             arguments.sinks.use_standard_output() || arguments.filters == "-");
}

}  // namespace

void add_run(Command& program) {
    Command command = program.command(
        "run", "Learn online, one neuron to a channel, and send out the neurons' outputs",
        "  neuromode run lfp.npy -o outputs.npy --filters filters.json\n"
        "  neuromode run eeg.csv --channels 'EXG*' --memory 20s -o outputs.csv\n"
        "  neuromode run probe.dat --raw int16:384 --rate 30000 --threads 2 -o null:\n"
        "  neuromode run tcp://127.0.0.1:5600 -o tcp://127.0.0.1:5601");
    RunArguments& arguments = command.runs(run);
    command.flag("--json", "Print the summary as JSON", arguments.json);
    command.count("--threads", "Threads that share the neurons [1]", arguments.threads);
    arguments.source.declare(command);
    arguments.sinks.declare(command, arguments.source);
    command.text("--filters", "FILE.json", "Write the filters in use at the end",
                 arguments.filters);
    arguments.neurons.declare(command);
}

}  // namespace neuromode::cli
