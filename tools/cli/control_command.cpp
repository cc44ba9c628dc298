#include <fmt/core.h>

#include "arguments.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/services/control.hpp"

namespace neuromode::cli {
namespace {

struct ControlArguments {
    std::string address;
    ControlCall call;
    std::optional<double> timeout;
    Security security;
    bool json = false;
};

/// Like `name neurons, frozen false, flat [ch3, ch9]`.
std::string flattened(const Json& value) {
    std::vector<std::string> parts;
    if (value.is_structured()) {
        for (const auto& item : value.items()) {
            const std::string text = flattened(item.value());
            if (!text.empty() && text != "[]") {
                parts.push_back(value.is_object() ? item.key() + " " + text : text);
            }
        }
        return value.is_array() ? "[" + listed(parts, 24) + "]" : listed(parts, parts.size());
    }
    if (value.is_number_float()) {
        return fmt::format("{:.6g}", value.get<double>());
    }
    return value.is_string() ? printable(value.get<std::string>()) : value.dump();
}

void control(const ControlArguments& arguments) {
    Console console;
    ControlCall call = arguments.call;
    call.timeout = arguments.timeout.value_or(call.action == "save" ? 60 : 5);
    const std::string answer =
        call_control(arguments.address, call, arguments.security, console.context().loop);
    if (arguments.json || call.action == "filters") {
        print_result(answer);
        return;
    }
    const Json reply = Json::parse(answer);
    std::string text;
    for (const auto& entry : reply.items()) {
        const Json& value = entry.value();
        const bool table = value.is_array() && !value.empty() &&
                           (value.front().is_object() || entry.key() == "warnings");
        for (const Json& row : table ? value : Json::array({value})) {
            text += fmt::format("{:<19}{}\n", entry.key(), flattened(row));
        }
    }
    print_result(call.action == "status"
                     ? text
                     : fmt::format("{}: done at sample {}\n", call.action, reply["sample"].dump()));
}

struct KeygenArguments {
    std::string name;
    bool json = false;
};

void keygen(const KeygenArguments& arguments) {
    generate_keys(arguments.name);
    print_result(
        arguments.json
            ? json_line({{"key", arguments.name + ".key"}, {"public", arguments.name + ".pub"}})
            : fmt::format("{0}.key is secret: keep it here.\n{0}.pub is for the other side.\n",
                          printable(arguments.name)));
}

}  // namespace

void add_control(Command& program) {
    Command command = program.command("control", "Ask or change a process that runs with --control",
                                      "  neuromode control ipc://rig status\n"
                                      "  neuromode control ipc://rig freeze --layer first\n"
                                      "  neuromode control ipc://rig memory 30s\n"
                                      "  neuromode control ipc://rig filters > filters.json");
    ControlArguments& arguments = command.runs(control);
    command.positional("ADDRESS", "As given to run --control", arguments.address);
    command.positional("ACTION",
                       "status, filters, freeze, learn, reset, memory, save, arm, disarm or stop",
                       arguments.call.action);
    command.positional("VALUE", "For memory: samples, a time like 5s, or inf",
                       arguments.call.memory, false);
    command.text("--layer", "NAME", "Only this layer [all; for filters, the last]",
                 arguments.call.layer);
    command.seconds("--timeout", "How long to wait for the answer [5s; 60s for save]",
                    arguments.timeout);
    command.flag("--json", "Print the answer as JSON", arguments.json);
    declare_security(command, arguments.security);
    command.unlist("--allow");  // It only connects.
}

void add_keygen(Command& program) {
    Command command = program.command(
        "keygen", "Make a key pair, for streams and control off loopback",
        "  neuromode keygen rig\n"
        "  neuromode keygen desk\n"
        "  neuromode copy lfp.npy -o 'tcp://*:5600' --key rig.key --allow desk.pub\n"
        "  neuromode run tcp://RIG-HOST:5600 --key desk.key --server-key rig.pub");
    KeygenArguments& arguments = command.runs(keygen);
    command.positional("NAME", "Writes NAME.key and NAME.pub", arguments.name);
    command.flag("--json", "Print the paths as JSON", arguments.json);
}

}  // namespace neuromode::cli
