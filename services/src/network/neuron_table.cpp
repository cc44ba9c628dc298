// From a [[layer]] table to a layer of neurons of any kind.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "digest.hpp"
#include "network/layer_kinds.hpp"
#include "neuromode/services/options.hpp"

namespace neuromode {
namespace {

/// The keys that every layer of neurons has, beside the options of its kind.
struct NeuronKeys {
    OptionTable table() {
        return {{"neighbourhood", &neighbourhood, "Adjacent channels that each neuron reads"},
                {"stride", &stride, "Channels from one neuron's first to the next one's"},
                {"neurons", &lists, "A list of channels for each neuron"},
                {"names", &names, "The neurons' names"},
                {"filters", &filters, "A filters file to start from"},
                {"frozen", &frozen, "Do not learn"},
                {"learn_after", &learn_after, "Input that passes before learning starts",
                 Option::Unit::time, 0}};
    }

    std::size_t neighbourhood = 1;
    std::size_t stride = 1;
    std::vector<std::string> lists;
    std::vector<std::string> names;
    std::string filters;
    bool frozen = false;
    double learn_after = 0;
};

/// For each neuron, the inputs that it reads.
using ReceptiveFields = std::vector<std::vector<std::size_t>>;

ReceptiveFields listed_fields(const Site& site, const NeuronKeys& keys) {
    if (!site.section.values.at("neurons").is_list && to_number(site.section.text("neurons"))) {
        throw UsageError(fmt::format(
            "it is not a number of neurons, but a list with the channels of each, like [[0, 1], "
            "[2, 3]]. "
            "Without it each channel gets a neuron; for one neuron on channel {0}, write [{0}]",
            site.section.text("neurons")));
    }
    ReceptiveFields fields;
    for (const std::string& list : keys.lists) {
        fields.push_back(pick_channels(site.inputs, list));
        if (fields.back().size() != fields.front().size()) {
            throw UsageError(fmt::format(
                "neuron {} has {} inputs and the first has {}; put them in separate layers",
                fields.size(), fields.back().size(), fields.front().size()));
        }
    }
    if (fields.empty() || site.section.has("neighbourhood") || site.section.has("stride")) {
        throw UsageError(
            "it must list at least one neuron, and takes the place of neighbourhood and stride");
    }
    return fields;
}

ReceptiveFields sliding_fields(const Site& site, const NeuronKeys& keys) {
    const std::size_t channels = site.inputs.size();
    const auto require = [&](const char* key, std::size_t value, std::size_t most) {
        if (value < 1 || value > most) {
            site.section.refuse(
                key, fmt::format("it must be from 1 to {}, given the layer's {} channels", most,
                                 channels));
        }
    };
    require("neighbourhood", keys.neighbourhood,
            std::min(channels, NeuronOptions::max_window_entries / 2));
    require("stride", keys.stride, channels);
    ReceptiveFields fields;
    for (std::size_t first = 0; first + keys.neighbourhood <= channels; first += keys.stride) {
        std::vector<std::size_t>& field = fields.emplace_back();
        while (field.size() < keys.neighbourhood) {
            field.push_back(first + field.size());
        }
    }
    return fields;
}

/// Wires the neurons and names them. Returns how many inputs each has.
std::size_t place_neurons(Site& site, const LearnerKind& kind, NeuronKeys& keys) {
    const Section& section = site.section;
    const ReceptiveFields fields =
        section.has("neurons") ? section.at("neurons", [&] { return listed_fields(site, keys); })
                               : sliding_fields(site, keys);
    if (kind.one_input && fields.front().size() > 1) {
        section.refuse(
            section.has("neurons") ? "neurons" : "neighbourhood",
            "a " + kind.name + " neuron has one input; sum several with a projection layer");
    }
    if (section.has("names") && keys.names.size() != fields.size()) {
        section.refuse("names",
                       fmt::format("{} names for {} neurons", keys.names.size(), fields.size()));
    }
    for (const auto& field : fields) {
        if (!section.has("names")) {
            keys.names.push_back(field.size() == 1 ? site.inputs[field[0]]
                                                   : fmt::format("n{}", keys.names.size()));
        }
        site.order.insert(site.order.end(), field.begin(), field.end());
    }
    return fields.front().size();
}

std::unique_ptr<Layer> make_neurons(Site& site, const LearnerKind& kind) {
    const Section& section = site.section;
    NeuronKeys keys;
    read_options(site, keys.table());
    const LearnerRecipe recipe = kind.recipe();
    std::optional<FiltersFile> filters;
    if (section.has("filters")) {
        section.at("filters", [&] {
            filters = read_filters(section.path("filters"));
            set_flags(recipe.table, options_of(*filters), site.rate);
        });
    }
    read_options(site, recipe.table);
    recipe.set_rate(site.rate);
    const std::size_t inputs = place_neurons(site, kind, keys);

    const auto make = [&](const std::vector<std::string>& own, std::size_t first) {
        std::unique_ptr<Learner> layer = recipe.make(own, inputs, site.threads, first);
        if (filters) {
            section.at("filters",
                       [&] { filters->apply(*layer, keys.names, site.context.reporter, first); });
        }
        layer->learn_after(
            static_cast<std::uint64_t>(std::min(std::round(keys.learn_after), 0x1p62)));
        layer->freeze(keys.frozen);
        return layer;
    };
    // Ranks must agree on all of this, of which a layer's settings hold only a part.
    std::string origin =
        fmt::format("{} {} {}", filters ? filters->digest : 0, keys.learn_after, keys.frozen);
    for (const Option& option : recipe.table) {
        origin += " " + option.text();
    }
    return share_of_layer(site.share, keys.names, make, digest_of(origin));
}

}  // namespace

LayerKind kind_of(const LearnerKind& learner) {
    std::vector<std::string> keys = keys_of(learner.recipe().table);
    std::ranges::copy(keys_of(NeuronKeys().table()), std::back_inserter(keys));
    return {keys, [&learner](Site& site) { return make_neurons(site, learner); }};
}

}  // namespace neuromode
