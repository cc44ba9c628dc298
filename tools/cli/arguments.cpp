#include "arguments.hpp"

#include <fmt/format.h>

#include "neuromode/services/front_end.hpp"

namespace neuromode::cli {

namespace {

std::string placeholder_of(const Option& option) {
    if (!option.placeholder.empty()) {
        return option.placeholder;
    }
    if (const auto* const choice = std::get_if<Option::Choice>(&option.field)) {
        return fmt::format("{}", fmt::join(choice->words, "|"));
    }
    if (std::holds_alternative<Option::Interval>(option.field)) {
        return "LOW:HIGH";
    }
    const bool is_count = std::holds_alternative<std::size_t*>(option.field) ||
                          std::holds_alternative<std::optional<std::size_t>*>(option.field);
    if (option.unit == Option::Unit::time) {
        return is_count ? "N|TIME" : "TIME";
    }
    return is_count ? "N" : "X";
}

}  // namespace

void declare_option(Command& command, const Option& option, OptionTexts& given) {
    const std::string name = option.name;
    if (const bool* const* usual = std::get_if<bool*>(&option.field)) {
        const std::string opposite = **usual ? "false" : "true";
        const std::string help = **usual ? "Do not " + lower_case(option.help) : option.help;
        command.flag(flag_of(option), help, [=, &given] { given[name] = opposite; });
        return;
    }
    const std::string usual = option.usual.empty() ? option.text() : option.usual;
    command.option(flag_of(option), placeholder_of(option),
                   fmt::format("{} [{}]", option.help, usual),
                   [name, &given](const std::string& text) { given[name] = text; });
}

std::set<std::string> conditioning_names() {
    const std::vector<std::string> keys = keys_of(FrontEnd().table());
    return {keys.begin(), keys.end()};
}

void declare_conditioning(Command& command, OptionTexts& given) {
    command.heading("Conditioning, for a raw signal");
    FrontEnd defaults;
    for (const Option& option : defaults.table()) {
        declare_option(command, option, given);
    }
}

void declare_neurons(Command& command, NeuronChoice& neurons) {
    std::vector<std::pair<std::string, std::string>> models;
    for (const LearnerKind& kind : learner_kinds()) {
        models.emplace_back(kind.name, kind.name);
    }
    std::set<std::string> declared = conditioning_names();
    command.heading("Neurons");
    command.choice("--model", "The kind of neuron [coherent]", neurons.model, models);
    for (const LearnerKind& kind : learner_kinds()) {
        const LearnerRecipe recipe = kind.recipe();
        if (&kind != &learner_kinds().front()) {
            command.heading("Neurons of --model " + kind.name);
        }
        for (const Option& option : recipe.table) {
            if (declared.insert(option.name).second) {
                declare_option(command, option, neurons.given);
            }
        }
    }
    declare_conditioning(command, neurons.given);
}

void declare_security(Command& command, Security& security) {
    command.heading("Keys, needed off loopback");
    command.text("--key", "FILE.key", "This process's own, from keygen", security.key);
    command.repeated("--allow", "FILE.pub",
                     "Who may connect to our sockets; or a folder of such files", security.allow);
    command.text("--server-key", "FILE.pub", "Whom we connect to", security.server_key);
    command.flag("--insecure", "Allow sockets off loopback without keys", security.insecure);
}

void declare_source(Command& command, SourcePlan& source, bool required) {
    command.positional(
        "SOURCE",
        "A file or recording folder, - for standard input, gen:NAME?…, tcp://HOST:PORT, "
        "ipc://NAME, or a rig: lsl://NAME, spikeglx://, openephys://, falcon://, intan://, "
        "ephys-socket://",
        source.address, required);
    declare_reading(command, source);
}

void declare_reading(Command& command, SourcePlan& source) {
    SourceOptions& options = source.options;
    command.heading("Source");
    command.number("--rate", "HZ", "Sampling rate, where the source gives none or a wrong one",
                   options.rate);
    command.text("--channels", "LIST", "Indices from 0, ranges and names, like 0,4-7,Fp1,'EXG*'",
                 options.channels);
    command.text("--stream", "NAME", "Which stream, in a source that has several", options.stream);
    command.text("--axes", "LIST", "An array's axes in order, like trials,channels,samples",
                 options.axes);
    command.count("--block", "Samples read at a time; it never changes the result",
                  source.pipeline.block);
    command.text("--raw", "TYPE:CHANNELS", "Read headerless binary, like int16:384", options.raw);
    command.count("--stop-after", "Read no more than N samples", source.stop_after);
    command.flag("--follow", "When a network stream ends, wait for its next run instead of ending",
                 options.follow);
    command.repeated("--join", "SOURCE", "Add this source's channels, matched by sample number",
                     source.joined);
    command.seconds("--join-wait",
                    "Go on without a joined source that stalls this long [live 0.5s, lossless inf]",
                    source.join_wait);
    command.seconds("--max-age",
                    "Under live delivery, skip blocks that queued longer [run 1s, otherwise inf]",
                    options.max_age);
    command.heading("Events, by a list of names like TTL1,'S2*',Status=254");
    command.list("--trial-on", "EVENTS", "Begin a new trial at each",
                 [&]() -> std::string& { return source.trial_on; });
    command.list("--blank-on", "EVENTS", "Leave the input out of any learning during each",
                 [&]() -> std::string& { return source.blank_on; });
    command.text("--blank-for", "TIME", "And for this long after it, like 10ms", source.blank_for);
    declare_security(command, options.security);
    command.repeated("--join-key", "FILE.pub", "The server key of each --join, where it differs",
                     source.joined_keys);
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

void declare_sinks(Command& command, SinkPlan& sinks, SourcePlan& source) {
    source.pipeline.settings = {{"program", "neuromode " NEUROMODE_VERSION},
                                {"command", command_line()}};
    command.heading("Output");
    command.repeated(
        "-o", "SINK",
        "A .npy, .h5, .nwb, .csv, .tsv or .f32 file, -, tcp://HOST:PORT, ipc://NAME, null:, "
        "lsl://NAME, openephys://, falcon:// or ephys-socket://",
        sinks.addresses);
    command.text("--events", "FILE.csv", "List the events, with the pulses among them",
                 sinks.events);
    command.repeated("--nwb", "KEY=VALUE",
                     "For an NWB file: subject_id, species, sex, age, session_start, description, "
                     "experimenter, …",
                     [&sinks](const std::string& fact) {
                         const std::size_t equals = std::min(fact.find('='), fact.size());
                         sinks.options.nwb[fact.substr(0, equals)] =
                             fact.substr(std::min(equals + 1, fact.size()));
                     });
    command.flag("--realtime", "Replay at the sampling rate, as a rig would",
                 source.pipeline.realtime);
    command.choice<Delivery>(
        "--delivery",
        "For a slow subscriber, drop and count, or wait. Default: lossless from a file, live with "
        "--realtime, and as the publisher chose from a network",
        sinks.options.delivery, {{"live", Delivery::live}, {"lossless", Delivery::lossless}});
    command.count("--wait-for", "Subscribers to wait for before starting [lossless 1, live 0]",
                  sinks.options.wait_for);
}

}  // namespace neuromode::cli
