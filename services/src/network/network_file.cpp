#include "neuromode/services/network_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>

#include "network/layer_kinds.hpp"
#include "network/loops.hpp"
#include "network/trigger_table.hpp"
#include "network/upstream.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/streams/text_file.hpp"

namespace neuromode {
namespace {

using Names = std::vector<std::string>;

bool contains(const Names& names, const std::string& name) {
    return std::ranges::find(names, name) != names.end();
}

/// The keys that put conditioning in front of a layer. A layer of conditioning takes only its own.
Names front_keys(const Section& section) {
    const bool conditions =
        contains({"condition", "reference", "feedback"}, lower_case(section.text("kind")));
    Names keys = conditions ? Names() : keys_of(FrontEnd().table());
    std::erase(keys, lower_case(section.text("kind")));  // A decimator has its `factor` for that.
    return keys;
}

/// Adds the conditioning that a layer's keys ask for. Returns the table without those keys.
Section add_front_end(const Site& site, const std::string& name, Network& network,
                      std::vector<Network::Wire>& wires) {
    OptionTexts given;
    for (const std::string& key : front_keys(site.section)) {
        if (site.section.has(key)) {
            given[key];
        }
    }
    Section rest = site.section;
    const OptionTexts taken = FrontEnd::split(given, kind_of(site.section).keys).front;
    if (!taken.empty()) {
        FrontEnd front;
        read_options(site, front.table());
        wires = site.section.at("", [&] {
            return front.add_to(network, name, wires, site.inputs, site.rate, site.share);
        });
        std::erase_if(rest.values, [&](const auto& entry) { return taken.contains(entry.first); });
    }
    return rest;
}

}  // namespace

struct NetworkFile::State {
    /// Of the layer at `index`, which is `names[index + 1]`.
    [[nodiscard]] Names sources(std::size_t index) const {
        const Names from = document.layers[index].items("from");
        return from.empty() ? Names{names[index]} : from;
    }

    [[nodiscard]] Names chosen(const std::string& only) const {
        const Names layers(names.begin() + 1, names.end());
        Names wanted = only.empty() ? layers : split(only, ',');
        for (const std::string& name : wanted) {
            if (!contains(layers, name)) {
                throw UsageError(fmt::format("{} has no layer {}{}", document.top.file,
                                             excerpt(name), suggestion(name, layers)));
            }
        }
        return wanted;
    }

    /// What the chosen layers read besides each other, in the file's order.
    [[nodiscard]] Names outside(const Names& chosen) const {
        std::set<std::string> read;
        for (std::size_t index = 0; index < document.layers.size(); ++index) {
            if (contains(chosen, names[index + 1])) {
                std::ranges::copy(sources(index), std::inserter(read, read.end()));
            }
        }
        Names found = names;
        std::erase_if(found, [&](const std::string& name) {
            return !read.contains(name) || contains(chosen, name);
        });
        return found;
    }

    void require_known(const Section& section, const std::string& name) const {
        if (!contains(names, name)) {
            section.refuse("from",
                           "no layer above is called " + excerpt(name) + suggestion(name, names));
        }
    }

    Document document;
    std::string text;
    Names names = {"input"};
};

NetworkFile::NetworkFile(const std::string& path)
    : NetworkFile(path, read_text_file(path, std::size_t{64} << 20U)) {}

NetworkFile::NetworkFile(const std::string& path, std::string_view text)
    : state_(new State{read_document(path, text), std::string(text)}) {
    const Document& document = state_->document;
    if (document.top.text("version", "1") != "1") {
        document.top.refuse("version",
                            "this neuromode reads version 1; a newer one may read this file");
    }
    if (document.layers.empty() || document.layers.size() > max_layers) {
        document.top.refuse("layer",
                            fmt::format("a network has from 1 to {} [[layer]] tables", max_layers));
    }
    for (const Section& section : document.layers) {
        if (section.has("model")) {
            section.refuse("model",
                           fmt::format("a network file calls this key kind: write kind = \"{}\"",
                                       printable(section.text("model"))));
        }
        Names keys = kind_of(section).keys;
        for (const std::string& key : front_keys(section)) {
            if (!contains(keys, key)) {
                keys.push_back(key);
            }
        }
        keys.insert(keys.begin(), "name kind from channels");
        section.allow_only(keys);
        for (const char* const key : {"from", "names"}) {
            if (const Names items = section.items(key);
                std::set(items.begin(), items.end()).size() < items.size()) {
                section.refuse(key, "it has the same name twice");
            }
        }
        const std::string name = section.text("name", fmt::format("layer{}", state_->names.size()));
        if (name.empty() || name.find(',') != std::string::npos || contains(state_->names, name)) {
            section.refuse("name",
                           "a layer needs a name of its own, without commas, and not 'input'");
        }
        state_->names.push_back(name);
    }
    Wiring wiring{state_->names, {{}}};
    for (std::size_t index = 0; index < document.layers.size(); ++index) {
        wiring.sources.push_back(state_->sources(index));
    }
    for (std::size_t index = 0; index < document.layers.size(); ++index) {
        check_direction(document.layers[index], wiring, index + 1);
    }
    for (const Section& section : document.outputs) {
        section.allow_only({"to from channels"});
        state_->require_known(section, section.text("from", "input"));
        if (section.text("to").empty()) {
            section.refuse("to", "an output needs a sink to go to");
        }
        section.at("to", [&] { check_sink_address(section.text("to")); });
    }
    check_triggers(document.triggers);
    for (const Section& section : document.triggers) {
        state_->require_known(section, section.text("from", "input"));
    }
}

NetworkFile::~NetworkFile() = default;

Network NetworkFile::build(const Description& input, const std::string& only, std::size_t threads,
                           Context context, const Share& share) const {
    const Names chosen = state_->chosen(only);
    const Names outside = state_->outside(chosen);
    if (outside.size() > 1 && outside.size() != input.joined_widths.size()) {
        throw UsageError(
            fmt::format("those layers read {}: give the first as the source and the others with "
                        "--join, in that order",
                        listed(outside)));
    }
    Network network(input.names(), input.marks_silence);
    const auto upstream_of = [&](std::size_t index) {
        return Upstream(Offer(network, state_->sources(index), outside, input.joined_widths),
                        state_->document.layers[index]);
    };
    std::size_t state_bytes = 0;
    const auto count_state = [&](const Section& section, const Layer& layer) {
        state_bytes += layer.state_bytes();
        if (state_bytes > NeuronLayer::max_state_bytes) {
            section.refuse("", "with this layer the network's state is over the limit of 16 GiB");
        }
    };
    std::vector<std::size_t> loops;
    for (std::size_t index = 0; index < state_->document.layers.size(); ++index) {
        const Section& section = state_->document.layers[index];
        const std::string& name = state_->names[index + 1];
        if (!contains(chosen, name)) {
            continue;
        }
        if (is_feedback(section)) {
            const auto rate = network.streams().back().rate(input.rate);
            section.at("", [&] {
                add_feedback({section, {}, rate, threads, context, share}, name, network);
            });
            count_state(section, *network.streams().back().layer);
            loops.push_back(index);
            continue;
        }
        Upstream upstream = upstream_of(index);
        const auto site_of = [&](const Section& table) {
            const auto rate = network.streams()[upstream.wires.front().stream].rate(input.rate);
            return Site{table, upstream.names, rate, threads, context, share};
        };
        const Section own = add_front_end(site_of(section), name, network, upstream.wires);
        Site site = site_of(own);
        std::unique_ptr<Layer> layer = section.at("", [&] { return kind_of(section).make(site); });
        count_state(section, *layer);
        if (!site.order.empty()) {
            upstream.reorder(site.order);
        }
        section.at("from", [&] { network.add(name, std::move(layer), std::move(upstream.wires)); });
    }
    for (const std::size_t index : loops) {
        state_->document.layers[index].at("from", [&] {
            network.close_loop(network.find(state_->names[index + 1]).value(),
                               upstream_of(index).wires);
        });
    }
    for (const Section& section : state_->document.outputs) {
        if (const auto stream = network.find(section.text("from", state_->names.back()));
            stream && section.has("channels")) {
            section.at("channels", [&] {
                return pick_channels(network.streams()[*stream], section.text("channels"));
            });
        }
    }
    return network;
}

std::vector<Route> NetworkFile::routes(const std::string& only) const {
    const Names chosen = state_->chosen(only);
    std::vector<Route> routes;
    for (const Section& section : state_->document.outputs) {
        const std::string from = section.text("from", state_->names.back());
        if (contains(chosen, from) || (from == "input" && contains(chosen, state_->names[1]))) {
            routes.push_back({section.text("to"), from, section.text("channels")});
        }
    }
    return routes;
}

std::vector<TriggerPlan> NetworkFile::triggers(const Network& network,
                                               std::optional<double> rate) const {
    std::vector<TriggerPlan> plans;
    for (std::size_t index = 0; index < state_->document.triggers.size(); ++index) {
        const Section& section = state_->document.triggers[index];
        const std::string from = section.text("from", state_->names.back());
        if (network.find(from == "input" ? state_->names[1] : from)) {
            if (network.streams()[1].unlisted != nullptr) {
                throw UsageError(no_triggers_on_ranks);
            }
            plans.push_back(
                plan_trigger(section, index, network, network.find(from).value(), rate));
        }
    }
    return plans;
}

const std::string& NetworkFile::text() const {
    return state_->text;
}

std::vector<std::string> NetworkFile::files_read() const {
    Names paths = {state_->document.top.file};
    for (const Section& section : state_->document.layers) {
        if (section.has("weights_file")) {
            paths.push_back(section.path("weights_file"));
        }
    }
    return paths;
}

std::vector<std::string> NetworkFile::filters_read(const std::string& but_layer) const {
    Names paths;
    for (std::size_t i = 0; i < state_->document.layers.size(); ++i) {
        if (const Section& section = state_->document.layers[i];
            section.has("filters") && state_->names[i + 1] != but_layer) {
            paths.push_back(section.path("filters"));
        }
    }
    return paths;
}

std::string NetworkFile::example() const {
    return state_->document.top.text("example");
}

}  // namespace neuromode
