#include <fmt/core.h>

#include "arguments.hpp"
#include "json.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct InfoArguments {
    SourcePlan source;
    bool json = false;
};

std::string info_text(const Description& stream, std::uint64_t missing) {
    std::string text;
    for (std::size_t i = 0; stream.streams.size() > 1 && i < stream.streams.size(); ++i) {
        text += fmt::format("{:<10} {}\n", i == 0 ? "Streams" : "", printable(stream.streams[i]));
    }
    if (!stream.stream.empty()) {
        text += fmt::format("Stream     {}{}\n", printable(stream.stream),
                            stream.streams.size() > 1 ? " (--stream chooses)" : "");
    }
    text += fmt::format("Rate       {}\n", stream.rate ? fmt::format("{:.10g} Hz", *stream.rate)
                                                       : "not given (set it with --rate)");
    text +=
        "Samples    " + (stream.samples ? with_commas(*stream.samples) : "not known in advance");
    if (stream.samples && stream.rate) {
        text += fmt::format(" ({:.6g} s)", static_cast<double>(*stream.samples) / *stream.rate);
    }
    if (stream.first_sample > 0) {
        text += ", from number " + with_commas(stream.first_sample);
    }
    if (stream.trial_samples) {
        text += ", in trials of " + with_commas(*stream.trial_samples);
    }
    if (missing > 0) {
        text += fmt::format(", and {} missing", with_commas(missing));
    }
    text += fmt::format("\nChannels   {}\n", with_commas(stream.channels.size()));
    for (std::size_t i = 0; i < stream.channels.size(); ++i) {
        const Channel& channel = stream.channels[i];
        text += fmt::format("{:>9}  {}{}\n", i, printable(channel.name),
                            channel.unit.empty() ? "" : "  [" + printable(channel.unit) + "]");
    }
    return text;
}

std::string info_json(const Description& stream, std::uint64_t missing, const Console& console) {
    Json units = Json::array();
    for (const Channel& channel : stream.channels) {
        units.push_back(channel.unit);
    }
    return json_line({{"channels", stream.names()},
                      {"units", units},
                      {"rate", or_null(stream.rate)},
                      {"samples", or_null(stream.samples)},
                      {"missing", missing},
                      {"trial_samples", or_null(stream.trial_samples)},
                      {"first_sample", stream.first_sample},
                      {"stream", stream.stream},
                      {"streams", stream.streams},
                      {"warnings", console.warnings()}});
}

void info(const InfoArguments& arguments) {
    Console console;
    SourcePlan described = arguments.source;
    described.options.describe_only = true;
    const auto source = described.open(console.context());
    Description stream = source->description();
    RunSummary read{.missing = stream.missing};
    if (source->counts_by_reading()) {
        Pipeline pipeline(*source, nullptr, {}, arguments.source.pipeline, console.context());
        read = run_with_progress(pipeline, *source, console);
        if (!read.failure.empty()) {
            throw Error(read.failure);
        }
        stream.samples = read.interrupted ? std::nullopt : std::optional(read.samples);
    }
    print_result(arguments.json ? info_json(stream, read.missing, console)
                                : info_text(stream, read.missing));
}

}  // namespace

void add_info(Command& program) {
    Command command = program.command("info", "Show a source's channels, units, rate and length",
                                      "  neuromode info eeg.csv\n"
                                      "  neuromode info probe.dat --raw int16:384 --json\n"
                                      "  neuromode info tcp://127.0.0.1:5600");
    InfoArguments& arguments = command.runs(info);
    command.flag("--json", "Print the result as JSON", arguments.json);
    declare_source(command, arguments.source);
}

}  // namespace neuromode::cli
