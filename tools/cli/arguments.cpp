#include "arguments.hpp"

#include <algorithm>

#include "result_file.hpp"

namespace neuromode::cli {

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
    check_outputs({source.address}, written);
    SinkOptions allowed = options;
    allowed.insecure = source.options.insecure;
    return {addresses, allowed, context};
}

bool SinkArguments::use_standard_output() const {
    return std::ranges::any_of(
        addresses, [](const auto& address) { return address == "-" || address == "/dev/stdout"; });
}

}  // namespace neuromode::cli
