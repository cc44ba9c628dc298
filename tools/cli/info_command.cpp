#include <fmt/format.h>

#include "arguments.hpp"
#include "json.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/services/survey.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

struct InfoArguments {
    SourcePlan source;
    std::string plot;
    bool json = false;
};

std::string info_text(const Description& stream) {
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
    if (stream.missing > 0) {
        text += fmt::format(", and {} missing", with_commas(stream.missing));
    }
    text += fmt::format("\nChannels   {}\n", with_commas(stream.channels.size()));
    for (std::size_t i = 0; i < stream.channels.size(); ++i) {
        const Channel& channel = stream.channels[i];
        text += fmt::format("{:>9}  {}{}\n", i, printable(channel.name),
                            channel.unit.empty() ? "" : "  [" + printable(channel.unit) + "]");
    }
    return text;
}

Json info_json(const Description& stream, const Console& console) {
    Json units = Json::array();
    for (const Channel& channel : stream.channels) {
        units.push_back(channel.unit);
    }
    return {{"channels", stream.names()},          {"units", units},
            {"rate", or_null(stream.rate)},        {"samples", or_null(stream.samples)},
            {"missing", stream.missing},           {"trial_samples", or_null(stream.trial_samples)},
            {"first_sample", stream.first_sample}, {"stream", stream.stream},
            {"streams", stream.streams},           {"warnings", console.warnings()}};
}

std::string survey_text(const Description& stream, const Survey& survey,
                        const Survey::Result& result) {
    std::string text =
        row("Looked at",
            "the first " +
                (stream.rate
                     ? fmt::format("{:.4g} s", static_cast<double>(survey.samples()) / *stream.rate)
                     : counted(survey.samples(), "sample")));
    for (const Concern& concern : result.concerns.all()) {
        text += row("Found", printable(concern.text()));
    }
    const char* label = "Peaks";
    for (std::size_t i = 0; i < result.peaks.size(); ++i) {
        if (!result.peaks[i].empty()) {
            text += row(std::exchange(label, ""),
                        fmt::format("{}: {:.3g} {}", printable(stream.channels[i].name),
                                    fmt::join(result.peaks[i], ", "),
                                    stream.rate ? "Hz" : "cycles/sample"));
        }
    }
    return text + (result.flags.empty()
                       ? ""
                       : row("Try", fmt::format("{}", fmt::join(result.flags, " "))));
}

Json survey_json(const Survey& survey, const Survey::Result& result) {
    return {{"surveyed_samples", survey.samples()},
            {"concerns", Json::parse(concerns_json(result.concerns.all()))},
            {"peaks", result.peaks},
            {"flags", result.flags}};
}

void list_lsl_streams(bool json) {
    Console console;
    Json all = Json::array();
    std::string text;
    for (const LslStream& stream : find_lsl_streams(console.context().loop)) {
        all.push_back({{"name", stream.name},
                       {"type", stream.type},
                       {"channels", stream.channels},
                       {"rate", stream.rate},
                       {"source_id", stream.source_id},
                       {"host", stream.host}});
        text += printable(fmt::format(
                    "lsl://{}  {}, {} {}; source_id={} host={}", stream.name, stream.type,
                    counted(stream.channels, "channel"),
                    stream.rate > 0 ? fmt::format("at {:g} Hz", stream.rate) : "of markers",
                    stream.source_id, stream.host)) +
                "\n";
    }
    print_result(json ? json_line({{"streams", all}})
                      : (text.empty() ? "No stream answered within 2 s.\n" : text));
}

/// Reads what the survey wants, or the whole source.
RunSummary read_source(std::unique_ptr<Source> source, Survey* survey, bool whole,
                       PipelineOptions options, Console& console) {
    if (!whole) {
        source = excerpt_of(std::move(source), {.samples = survey->wanted()});
    }
    Network input(source->description().names(), false);
    if (survey != nullptr) {
        options.after_block = [&] { survey->add(input.output(0)); };
    }
    Pipeline pipeline(*source, &input, {}, std::move(options), console.context());
    return run_with_progress(pipeline, *source, console);
}

void info(const InfoArguments& arguments) {
    if (arguments.source.address == "lsl://") {
        list_lsl_streams(arguments.json);
        return;
    }
    check_outputs(arguments.source.addresses(), {arguments.plot, "-"});
    Console console;
    ResultFile plot(arguments.plot, ".svg");
    // Reading a socket would start its publisher, so that is done only for a picture.
    const bool is_socket = std::ranges::any_of(
        arguments.source.addresses(),
        [](const std::string& address) { return address.find("://") != std::string::npos; });
    SourcePlan described = arguments.source;
    described.options.describe_only = !(is_socket && plot);
    auto source = described.open(console.context());
    Description stream = source->description();
    if (plot && stream.channels.size() > Survey::max_channels) {
        throw UsageError(fmt::format("--plot takes at most {} channels; pick some with --channels",
                                     Survey::max_channels));
    }
    std::optional<Survey> survey;
    if ((plot || !is_socket) && stream.channels.size() <= Survey::max_channels) {
        survey.emplace(stream, is_socket ? 10 : 120);
    }
    std::optional<EventCounts> events = source->count_events();
    bool events_are_all = events.has_value();
    if (const bool counts = source->counts_by_reading(); counts || survey) {
        // The edges of digital lines show only in the samples. A large file is not read for them.
        const bool whole =
            counts || (!events && stream.never_waits && stream.samples &&
                       stream.samples <= (std::uint64_t{1} << 28U) / stream.channels.size());
        const RunSummary read = read_source(std::move(source), survey ? &*survey : nullptr, whole,
                                            arguments.source.pipeline, console);
        console.clear_progress();
        if (!read.failure.empty() && (counts || plot)) {
            throw Error(read.failure);
        }
        if (!read.failure.empty()) {
            console.warn(read.failure);
        }
        if (!events) {
            events = read.events;
            events_are_all = (whole && read.source_ended) || read.samples == stream.samples;
        }
        if (counts) {
            stream.samples = read.interrupted ? std::nullopt : std::optional(read.samples);
            stream.missing = read.missing;
        }
    }
    Json json = info_json(stream, console);
    std::string text = info_text(stream);
    json.update(
        {{"events", events ? Json(events->by_name) : Json()}, {"events_complete", events_are_all}});
    if (events && events->total > 0) {
        text += row("Events",
                    events->text(40) + (events_are_all ? "" : ", in the part that was looked at"));
    }
    if (survey) {
        const Survey::Result result = survey->result();
        json.update(survey_json(*survey, result));
        text += survey_text(stream, *survey, result);
        if (plot) {
            plot.save(to_svg(survey->draw(result)));
        }
    }
    print_result(arguments.json ? json_line(json) : text);
}

}  // namespace

void add_info(Command& program) {
    Command command = program.command(
        "info", "Show a source's channels, rate and length, and what is wrong with its signal",
        "  neuromode info eeg.csv --plot eeg.svg\n"
        "  neuromode info probe.dat --raw int16:384 --json\n"
        "  neuromode info tcp://127.0.0.1:5600\n"
        "  neuromode info lsl://");
    InfoArguments& arguments = command.runs(info);
    command.flag("--json", "Print the result as JSON", arguments.json);
    command.text("--plot", "FILE.svg", "Draw the first channels' traces and spectra",
                 arguments.plot);
    declare_source(command, arguments.source);
    command.unlist("--block --allow --blank-on --blank-for");
}

}  // namespace neuromode::cli
