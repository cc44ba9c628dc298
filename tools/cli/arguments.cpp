#include "arguments.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "neuromode/services/duration.hpp"

namespace neuromode::cli {
namespace {

bool same_file(const std::string& a, const std::string& b) {
    namespace fs = std::filesystem;
    std::error_code error;
    const auto full = [&error](const std::string& path) {
        return fs::weakly_canonical(fs::absolute(path, error), error);
    };
    return !fs::is_other(a, error) && (a == b || (full(a) == full(b) && !error));
}

}  // namespace

void SourceArguments::declare(Command& command) {
    command.positional("SOURCE",
                       "A file, - for standard input, gen:NAME?…, tcp://HOST:PORT or ipc://NAME",
                       address);
    command.heading("Source");
    command.number("--rate", "HZ", "Sampling rate, where the source gives none or a wrong one",
                   options.rate);
    command.text("--channels", "LIST", "Indices from 0, ranges and names, like 0,4-7,Fp1,'EXG*'",
                 options.channels);
    command.text("--stream", "NAME", "Which stream, in a source that has several", options.stream);
    command.count("--block", "Samples read at a time; it never changes the result", pipeline.block);
    command.text("--raw", "TYPE:CHANNELS", "Read headerless binary, like int16:384", options.raw);
    command.flag("--insecure", "Allow unencrypted streams off loopback", options.insecure);
    command.heading("Text files (worked out from the file unless given)");
    command.choice<char>("--separator", "Between columns", options.text.separator,
                         {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}});
    command.choice<char>("--decimal", "The decimal mark", options.text.decimal,
                         {{"point", '.'}, {"comma", ','}});
    command.choice<bool>("--header", "Whether a row of names comes before the numbers",
                         options.text.header, {{"yes", true}, {"no", false}});
    command.flag("--all-columns", "Read index, time and trial columns as signals too",
                 options.text.all_columns);
}

void SinkArguments::declare(Command& command, SourceArguments& source) {
    command.heading("Output");
    command.repeated(
        "-o", "SINK",
        "A .npy, .csv, .tsv or .f32 file, -, tcp://HOST:PORT, ipc://NAME or null:", addresses);
    command.flag("--realtime", "Replay at the sampling rate, as a rig would",
                 source.pipeline.realtime);
    command.choice<Delivery>(
        "--delivery",
        "For a slow subscriber, drop and count, or wait. Default: lossless from a file, live with "
        "--realtime, and as the publisher chose from a network",
        options.delivery, {{"live", Delivery::live}, {"lossless", Delivery::lossless}});
    command.count("--wait-for", "Subscribers to wait for before starting [lossless 1, live 0]",
                  options.wait_for);
}

OpenSinks SinkArguments::open(const SourceArguments& source, const std::vector<std::string>& others,
                              Context context) const {
    std::vector<std::string> written = addresses;
    written.insert(written.end(), others.begin(), others.end());
    std::erase_if(written,
                  [](const std::string& place) { return place.empty() || place == "null:"; });
    for (auto place = written.begin(); place != written.end(); ++place) {
        if (*place != "-" && same_file(*place, source.address)) {
            throw UsageError(
                fmt::format("{} is the source, so it cannot be an output too", excerpt(*place)));
        }
        if (std::any_of(written.begin(), place,
                        [&](const auto& other) { return same_file(*place, other); })) {
            throw UsageError(*place == "-"
                                 ? "only one of -o - and --json can use standard output"
                                 : fmt::format("{} is given as an output twice", excerpt(*place)));
        }
    }
    SinkOptions allowed = options;
    allowed.insecure = source.options.insecure;
    return {addresses, allowed, context};
}

bool SinkArguments::use_standard_output() const {
    return std::ranges::any_of(
        addresses, [](const auto& address) { return address == "-" || address == "/dev/stdout"; });
}

void NeuronArguments::declare(Command& command) {
    command.heading("Neurons");
    command.count("--lags", "Samples in the past vector [10]", options.lags);
    command.count("--future", "Samples in the future vector [lags]", options.future);
    command.count("--gap", "Samples between the two [0]", options.gap);
    command.count("--modes", "Pairs of filters kept [2]", options.modes);
    command.text("--memory", "TIME", "Forgetting time: samples, 5s, 200ms or inf [10000]", memory);
    command.count("--refresh", "Samples between updates of the filters [64]", options.refresh);
    command.count("--iterations", "Power-iteration steps at each refresh [1]", options.iterations);
    command.number("--ridge", "X", "Added to the diagonal, times the mean variance [1e-9]",
                   options.ridge);
    command.option("--valid-range", "LOW:HIGH", "Samples outside it are bad, like NaN",
                   [this](const std::string& given) {
                       const auto ends =
                           split(given, given.find(':') == std::string::npos ? ',' : ':');
                       if (ends.size() != 2) {
                           throw UsageError(fmt::format("--valid-range is {}, but must be LOW:HIGH",
                                                        excerpt(given)));
                       }
                       options.valid_min = parse_number(ends[0], "the low end of --valid-range");
                       options.valid_max = parse_number(ends[1], "the high end of --valid-range");
                   });
    command.count("--fill", "Hold the last value over up to N bad or missing samples [0]",
                  options.fill);
    command.text("--flat-after", "TIME", "A channel that stands still this long is flat [1000]",
                 flat_after);
    command.choice<Output>(
        "--output", "Rectified ON and OFF, 0 or 1, or signed [relu]", options.output,
        {{"relu", Output::relu}, {"step", Output::step}, {"linear", Output::linear}});
}

void NeuronArguments::check() const {
    constexpr double ample_rate = 1e12;
    static_cast<void>(at_rate(ample_rate));
}

NeuronOptions NeuronArguments::at_rate(std::optional<double> rate) const {
    NeuronOptions result = options;
    if (!memory.empty()) {
        result.memory = parse_samples(memory, rate, "--memory");
    }
    if (!flat_after.empty()) {
        result.flat_after = parse_samples(flat_after, rate, "--flat-after");
    }
    return result.resolved();
}

}  // namespace neuromode::cli
