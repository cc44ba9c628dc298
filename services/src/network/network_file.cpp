#include "neuromode/services/network_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "network/layer_kinds.hpp"
#include "neuromode/streams/text_file.hpp"

namespace neuromode {
namespace {

using Names = std::vector<std::string>;

bool contains(const Names& names, const std::string& name) {
    return std::ranges::find(names, name) != names.end();
}

/// The columns that a layer may pick from, and what it calls them.
struct Upstream {
    Upstream(const Network& network, const Names& from) {
        std::vector<std::size_t> streams;
        for (const std::string& name : from) {
            if (const std::size_t stream = network.find(name).value_or(0);
                std::ranges::count(streams, stream) == 0) {
                streams.push_back(stream);
            }
        }
        for (const std::size_t stream : streams) {
            const Names& channels = network.streams()[stream].channels;
            for (std::size_t column = 0; column < channels.size(); ++column) {
                wires.push_back({stream, column});
                names.push_back(channels[column]);
            }
        }
        if (streams.size() > 1 && std::set(names.begin(), names.end()).size() < names.size()) {
            for (std::size_t i = 0; i < names.size(); ++i) {
                names[i] = network.streams()[wires[i].stream].name + ":" + names[i];
            }
        }
    }

    void keep(const std::vector<std::size_t>& picked) {
        const Upstream all = *this;
        wires.clear();
        names.clear();
        for (const std::size_t index : picked) {
            wires.push_back(all.wires[index]);
            names.push_back(all.names[index]);
        }
    }

    std::vector<Network::Wire> wires;
    Names names;
};

}  // namespace

struct NetworkFile::State {
    /// Of the layer at `index`, which is `names[index + 1]`.
    [[nodiscard]] Names sources(std::size_t index) const {
        const Names from = document.layers[index].items("from");
        return from.empty() ? Names{names[index]} : from;
    }

    [[nodiscard]] Names chosen(const std::string& only) const {
        const Names layers(names.begin() + 1, names.end());
        const Names wanted = only.empty() ? layers : split(only, ',');
        for (const std::string& name : wanted) {
            if (!contains(layers, name)) {
                throw UsageError(fmt::format("{} has no layer {}{}", document.top.file,
                                             excerpt(name), suggestion(name, layers)));
            }
        }
        return wanted;
    }

    void require_known(const Section& section, const std::string& name) const {
        if (!contains(names, name)) {
            section.refuse("from",
                           "no layer above is called " + excerpt(name) + suggestion(name, names));
        }
    }

    Document document;
    Names names = {"input"};
};

NetworkFile::NetworkFile(const std::string& path)
    : NetworkFile(path, read_text_file(path, std::size_t{64} << 20U)) {}

NetworkFile::NetworkFile(const std::string& path, std::string_view text)
    : state_(new State{read_document(path, text)}) {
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
        section.allow_only({"name kind from channels", kind_of(section).keys});
        for (const std::string& name : section.items("from")) {
            state_->require_known(section, name);
        }
        const std::string name = section.text("name", fmt::format("layer{}", state_->names.size()));
        if (name.empty() || name.find(',') != std::string::npos || contains(state_->names, name)) {
            section.refuse("name",
                           "a layer needs a name of its own, without commas, and not 'input'");
        }
        state_->names.push_back(name);
    }
    for (const Section& section : document.outputs) {
        section.allow_only({"to from channels"});
        state_->require_known(section, section.text("from", "input"));
        if (section.text("to").empty()) {
            section.refuse("to", "an output needs a sink to go to");
        }
    }
}

NetworkFile::~NetworkFile() = default;

Network NetworkFile::build(const Description& input, const std::string& only, std::size_t threads,
                           Context context) const {
    const Names chosen = state_->chosen(only);
    Network network(input.names(), input.marks_silence);
    for (std::size_t index = 0; index < state_->document.layers.size(); ++index) {
        const Section& section = state_->document.layers[index];
        const std::string& name = state_->names[index + 1];
        if (!contains(chosen, name)) {
            continue;
        }
        Upstream upstream(network, state_->sources(index));
        if (section.has("channels")) {
            upstream.keep(section.at("channels", [&] {
                return pick_channels(upstream.names, section.text("channels"));
            }));
        }
        Site site{section, upstream.names,
                  network.streams()[upstream.wires.front().stream].rate(input.rate), threads,
                  context};
        std::unique_ptr<Layer> layer = section.at("", [&] { return kind_of(section).make(site); });
        if (!site.order.empty()) {
            upstream.keep(site.order);
        }
        section.at("from", [&] { network.add(name, std::move(layer), upstream.wires); });
    }
    for (const Section& section : state_->document.outputs) {
        if (const auto stream = network.find(section.text("from", state_->names.back()));
            stream && section.has("channels")) {
            section.at("channels", [&] {
                return pick_channels(network.streams()[*stream].channels, section.text("channels"));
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

std::string NetworkFile::example() const {
    return state_->document.top.text("example");
}

}  // namespace neuromode
