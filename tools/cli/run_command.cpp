#include <fmt/core.h>

#include <utility>

#include "arguments.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuron_arguments.hpp"
#include "result_file.hpp"
#include "run_picture.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct RunArguments {
    SourceArguments source;
    SinkArguments sinks;
    NeuronArguments neurons;
    std::string filters;
    std::string load;
    std::string plot;
    bool freeze = false;
    std::size_t threads = 1;
    bool json = false;
};

void warn_of_doubts(const NeuronLayer& layer, const std::optional<FiltersFile>& loaded,
                    std::optional<double> rate, Reporter& reporter) {
    const NeuronOptions& options = layer.options();
    if (options.memory < static_cast<double>(options.window())) {
        reporter.warn(
            fmt::format("a memory of {:g} samples is shorter than the window of {}, which is too "
                        "little to learn from",
                        options.memory, options.window()));
    }
    if (loaded && loaded->rate && rate && loaded->rate != rate) {
        reporter.warn(fmt::format("{} was learned at {:g} Hz, but the source runs at {:g} Hz",
                                  loaded->path, *loaded->rate, *rate));
    }
}

void run(const RunArguments& given) {
    RunArguments arguments = given;
    if (arguments.freeze && arguments.load.empty()) {
        // Frozen neurons learn nothing to write, so --filters can only mean where to read them.
        arguments.load = std::exchange(arguments.filters, "");
    }
    if (arguments.freeze && arguments.load.empty()) {
        throw UsageError("--freeze needs filters to use: add --load FILE");
    }
    std::optional<FiltersFile> loaded;
    if (!arguments.load.empty()) {
        loaded = read_filters(arguments.load);
        arguments.neurons.adopt(loaded->shape, arguments.load);
    }
    arguments.neurons.check();

    Console console;
    OpenSinks sinks = arguments.sinks.open(
        arguments.source, {arguments.filters, arguments.plot, arguments.json ? "-" : ""},
        console.context());
    ResultFile filters(arguments.filters);
    ResultFile plot(arguments.plot, ".svg");
    const auto source =
        open_source(arguments.source.address, arguments.source.options, console.context());
    const Description& input = source->description();
    NeuronLayer layer(input.names(), arguments.neurons.at_rate(input.rate), arguments.threads);
    if (loaded) {
        loaded->apply(layer, input.names(), console);
    }
    layer.freeze(arguments.freeze);
    warn_of_doubts(layer, loaded, input.rate, console);

    RunPicture picture(layer);
    Pipeline pipeline(*source, plot ? static_cast<Layer*>(&picture) : &layer, std::move(sinks),
                      arguments.source.pipeline, console.context());
    const RunSummary summary = run_with_progress(pipeline, *source, console);
    if (filters && summary.samples > 0) {
        write_filters(*filters, layer.options(), input.rate, layer.neurons(),
                      [&](std::size_t i) { return layer.filters(i); });
        if (summary.failure.empty()) {
            filters->commit();
        } else {
            console.warn("the filters learned before the failure are in " +
                         filters->partial().string());
        }
    }
    if (plot && summary.samples > 0 && summary.failure.empty()) {
        plot.save(to_svg(picture.draw(input.rate)));
    }
    conclude({input, summary, &layer}, console, arguments.json,
             arguments.sinks.use_standard_output() || arguments.filters == "-");
}

}  // namespace

void add_run(Command& program) {
    Command command = program.command(
        "run", "Learn online, one neuron to a channel, and send out the neurons' outputs",
        "  neuromode run lfp.npy -o outputs.npy --filters filters.json --plot run.svg\n"
        "  neuromode run eeg.csv --channels 'EXG*' --memory 20s -o outputs.csv\n"
        "  neuromode run lfp.npy --load filters.json --freeze -o outputs.npy\n"
        "  neuromode run probe.dat --raw int16:384 --rate 30000 --threads 2 -o null:\n"
        "  neuromode run tcp://127.0.0.1:5600 --model mode -o tcp://127.0.0.1:5601");
    RunArguments& arguments = command.runs(run);
    command.flag("--json", "Print the summary as JSON", arguments.json);
    command.count("--threads", "Threads that share the neurons [1]", arguments.threads);
    command.text("--load", "FILE", "Start from a filters file", arguments.load);
    command.flag("--freeze", "Use the loaded filters without learning", arguments.freeze);
    arguments.source.declare(command);
    arguments.sinks.declare(command, arguments.source);
    command.text("--filters", "FILE.json", "Write the filters in use at the end",
                 arguments.filters);
    command.text("--plot", "FILE.svg", "Draw the first neurons' last samples and filters",
                 arguments.plot);
    arguments.neurons.declare(command, true);
}

}  // namespace neuromode::cli
