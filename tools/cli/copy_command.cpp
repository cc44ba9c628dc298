#include "arguments.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct CopyArguments {
    SourcePlan source;
    SinkPlan sinks;
    bool json = false;
};

void copy(const CopyArguments& arguments) {
    if (arguments.sinks.addresses.empty() && arguments.sinks.events.empty()) {
        throw UsageError("copy needs somewhere to copy to: add -o SINK");
    }
    Console console;
    OpenSinks sinks =
        arguments.sinks.open(arguments.source, {arguments.json ? "-" : ""}, console.context());
    const auto source = arguments.source.open(console.context());
    const bool samples_on_stdout = uses_standard_output(sinks);
    Pipeline pipeline(*source, nullptr, std::move(sinks), arguments.source.pipeline,
                      console.context());
    const RunSummary summary = run_with_progress(pipeline, *source, console);
    conclude(
        {.input = source->description(), .run = summary, .used_standard_output = samples_on_stdout},
        console, arguments.json);
}

}  // namespace

void add_copy(Command& program) {
    Command command =
        program.command("copy", "Replay, record or convert a stream",
                        "  neuromode copy lfp.npy --rate 1000 --realtime -o tcp://127.0.0.1:5600\n"
                        "  neuromode copy tcp://127.0.0.1:5601 -o recording.npy\n"
                        "  neuromode copy eeg.csv --channels 0-7 -o eeg.npy");
    CopyArguments& arguments = command.runs(copy);
    command.flag("--json", "Print the summary as JSON", arguments.json);
    declare_source(command, arguments.source);
    declare_sinks(command, arguments.sinks, arguments.source);
}

}  // namespace neuromode::cli
