#include "arguments.hpp"

#include <algorithm>

#include "result_file.hpp"

namespace neuromode::cli {

void declare_security(Command& command, Security& security) {
    command.heading("Keys, needed off loopback");
    command.text("--key", "FILE.key", "This process's own, from keygen", security.key);
    command.repeated("--allow", "FILE.pub",
                     "Who may connect to our sockets; or a folder of such files", security.allow);
    command.text("--server-key", "FILE.pub", "Whom we connect to", security.server_key);
    command.flag("--insecure", "Allow sockets off loopback without keys", security.insecure);
}

std::vector<std::string> SourceArguments::addresses() const {
    std::vector<std::string> all = joined;
    all.insert(all.begin(), address);
    return all;
}

std::unique_ptr<Source> SourceArguments::open(
    Context context, const std::function<Excerpt(const Description&)>& resume) const {
    if (!joined_keys.empty() && joined_keys.size() != joined.size()) {
        throw UsageError("give one --join-key for each --join, or none");
    }
    std::vector<std::unique_ptr<Source>> sources;
    for (const std::string& each : addresses()) {
        SourceOptions own = options;
        if (!joined.empty()) {
            own.channels.clear();  // They are picked after the join.
        }
        if (!sources.empty() && !joined_keys.empty()) {
            own.security.server_key = joined_keys[sources.size() - 1];
        }
        sources.push_back(open_source(each, own, context));
    }
    std::unique_ptr<Source> source =
        joined.empty()
            ? std::move(sources.front())
            : adjust_source(join_sources(addresses(), std::move(sources), join_wait, context),
                            options.channels, {});
    Excerpt part = resume ? resume(source->description()) : Excerpt();
    part.samples = stop_after;
    const bool whole = part.skip_to == 0 && part.offset == 0 && !part.samples;
    return whole ? std::move(source) : excerpt_of(std::move(source), part);
}

void SourceArguments::declare(Command& command, bool required) {
    command.positional(
        "SOURCE",
        "A file or recording folder, - for standard input, gen:NAME?…, tcp://HOST:PORT, "
        "ipc://NAME, or a rig: openephys://, falcon://, intan://, ephys-socket://",
        address, required);
    declare_reading(command);
}

void SourceArguments::declare_reading(Command& command) {
    command.heading("Source");
    command.number("--rate", "HZ", "Sampling rate, where the source gives none or a wrong one",
                   options.rate);
    command.text("--channels", "LIST", "Indices from 0, ranges and names, like 0,4-7,Fp1,'EXG*'",
                 options.channels);
    command.text("--stream", "NAME", "Which stream, in a source that has several", options.stream);
    command.text("--axes", "LIST", "An array's axes in order, like trials,channels,samples",
                 options.axes);
    command.count("--block", "Samples read at a time; it never changes the result", pipeline.block);
    command.text("--raw", "TYPE:CHANNELS", "Read headerless binary, like int16:384", options.raw);
    command.count("--stop-after", "Read no more than N samples", stop_after);
    command.flag("--follow", "When a network stream ends, wait for its next run instead of ending",
                 options.follow);
    command.repeated("--join", "SOURCE", "Add this source's channels, matched by sample number",
                     joined);
    command.seconds("--join-wait",
                    "Go on without a joined source that stalls this long [live 0.5s, lossless inf]",
                    join_wait);
    command.seconds("--max-age",
                    "Under live delivery, skip blocks that queued longer [run 1s, otherwise inf]",
                    options.max_age);
    declare_security(command, options.security);
    command.repeated("--join-key", "FILE.pub", "The server key of each --join, where it differs",
                     joined_keys);
    command.heading("Text files (worked out from the file unless given)");
    command.choice<char>("--separator", "Between columns", options.text.separator,
                         {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}});
    command.choice<char>("--decimal", "The decimal mark", options.text.decimal,
                         {{"point", '.'}, {"comma", ','}});
    command.choice<bool>("--header", "Whether a row of names comes before the numbers",
                         options.text.header, {{"yes", true}, {"no", false}});
    command.flag("--all-columns", "Read index, time, trial, sync and status columns too",
                 options.text.all_columns);
}

void SinkArguments::declare(Command& command, SourceArguments& source) {
    source.pipeline.settings = {{"program", "neuromode " NEUROMODE_VERSION},
                                {"command", command_line()}};
    command.heading("Output");
    command.repeated("-o", "SINK",
                     "A .npy, .h5, .csv, .tsv or .f32 file, -, tcp://HOST:PORT, ipc://NAME, null:, "
                     "openephys://, falcon:// or ephys-socket://",
                     addresses);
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

OpenSinks SinkArguments::open(const SourceArguments& source, std::vector<std::string> others,
                              Context context, std::vector<Route> routes) const {
    for (const std::string& address : addresses) {
        routes.push_back({address, layer, select});
    }
    std::ranges::transform(routes, std::back_inserter(others), &Route::address);
    check_outputs(source.addresses(), others);
    SinkOptions allowed = options;
    allowed.security = source.options.security;
    return {std::move(routes), allowed, context};
}

bool uses_standard_output(const OpenSinks& sinks) {
    return std::ranges::any_of(sinks.routes, [](const Route& route) {
        return route.address == "-" || route.address == "/dev/stdout";
    });
}

}  // namespace neuromode::cli
