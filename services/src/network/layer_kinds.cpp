// From a [[layer]] table to a layer. A new kind is a function and a line in the table at the end.

#include "network/layer_kinds.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "neuromode/base/random.hpp"
#include "neuromode/core/fixed_layers.hpp"
#include "neuromode/services/duration.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/read_all.hpp"

namespace neuromode {
namespace {

using Names = std::vector<std::string>;

auto samples_at(std::optional<double> rate) {
    return [rate](std::string_view text, std::string_view key) {
        return parse_samples(text, rate, key);
    };
}

NeuronOptions neuron_options(const Site& site, NeuronOptions options) {
    const Section& section = site.section;
    section.read("lags", options.lags, parse_count);
    section.read("future", options.future, parse_count);
    section.read("gap", options.gap, parse_count);
    section.read("modes", options.modes, parse_count);
    section.read("memory", options.memory, samples_at(site.rate));
    section.read("refresh", options.refresh, parse_count);
    section.read("iterations", options.iterations, parse_count);
    section.read("ridge", options.ridge, parse_number);
    section.read("fill", options.fill, parse_count);
    section.read("flat_after", options.flat_after, samples_at(site.rate));
    options.center = section.flag("center", options.center);
    options.output = static_cast<Output>(
        section.choice("output", {output_kind_names.begin(), output_kind_names.end()}));
    if (const auto ends = section.items("valid_range"); ends.size() == 2) {
        options.valid_min =
            section.at("valid_range", [&] { return parse_number(ends[0], "its low end"); });
        options.valid_max =
            section.at("valid_range", [&] { return parse_number(ends[1], "its high end"); });
    } else if (section.has("valid_range")) {
        section.refuse("valid_range", "it must be [low, high]");
    }
    return options;
}

/// Each neuron's inputs: one channel, a sliding neighbourhood, or a list.
std::vector<std::vector<std::size_t>> receptive_fields(const Site& site) {
    const Section& section = site.section;
    std::vector<std::vector<std::size_t>> fields;
    if (section.has("neurons")) {
        for (const std::string& list : section.items("neurons")) {
            fields.push_back(
                section.at("neurons", [&] { return pick_channels(site.inputs, list); }));
            if (fields.back().size() != fields.front().size()) {
                section.refuse(
                    "neurons",
                    fmt::format(
                        "neuron {} has {} inputs and the first has {}; put them in separate layers",
                        fields.size(), fields.back().size(), fields.front().size()));
            }
        }
        if (fields.empty() || section.has("neighbourhood") || section.has("stride")) {
            section.refuse("neurons",
                           "it must list at least one neuron, and takes the place of neighbourhood "
                           "and stride");
        }
        return fields;
    }
    std::size_t size = 1;
    std::size_t stride = 1;
    section.read("neighbourhood", size, parse_count);
    section.read("stride", stride, parse_count);
    const std::size_t most = std::min(site.inputs.size(), NeuronOptions::max_window_entries / 2);
    if (size < 1 || size > most || stride < 1 || stride > site.inputs.size()) {
        section.refuse(size < 1 || size > most ? "neighbourhood" : "stride",
                       fmt::format("it must be from 1 to {}, given the layer's {} channels", most,
                                   site.inputs.size()));
    }
    for (std::size_t first = 0; first + size <= site.inputs.size(); first += stride) {
        fields.emplace_back();
        while (fields.back().size() < size) {
            fields.back().push_back(first + fields.back().size());
        }
    }
    return fields;
}

template <Model Kind>
std::unique_ptr<Layer> neurons(Site& site) {
    const Section& section = site.section;
    std::optional<FiltersFile> filters;
    if (section.has("filters")) {
        filters = section.at("filters", [&] { return read_filters(section.path("filters")); });
    }
    NeuronOptions options = neuron_options(site, filters ? filters->shape : NeuronOptions());
    options.model = Kind;

    const auto fields = receptive_fields(site);
    options.inputs = fields.front().size();
    if (Kind == Model::mode && options.inputs > 1) {
        section.refuse(section.has("neurons") ? "neurons" : "neighbourhood",
                       "a mode neuron has one input; sum several with a projection layer");
    }
    std::vector<std::string> names = section.items("names");
    if (section.has("names") && names.size() != fields.size()) {
        section.refuse("names",
                       fmt::format("{} names for {} neurons", names.size(), fields.size()));
    }
    for (const auto& field : fields) {
        if (!section.has("names")) {
            names.push_back(field.size() == 1 ? site.inputs[field[0]]
                                              : fmt::format("n{}", names.size()));
        }
        site.order.insert(site.order.end(), field.begin(), field.end());
    }

    double delay = 0;
    section.read("learn_after", delay, samples_at(site.rate));
    if (!(delay >= 0)) {
        section.refuse("learn_after", "it must not be negative");
    }
    const auto make = [&](const Names& own, std::size_t first) {
        auto layer = std::make_unique<NeuronLayer>(own, options, site.threads);
        if (filters) {
            section.at("filters",
                       [&] { filters->apply(*layer, names, site.context.reporter, first); });
        }
        layer->learn_after(static_cast<std::uint64_t>(std::min(std::round(delay), 0x1p62)));
        layer->freeze(section.flag("frozen", false));
        return layer;
    };
    // What a layer's settings leave out, and ranks must agree on all the same.
    std::uint64_t origin = filters ? filters->digest : 0;
    for (const double value : {options.memory, delay, section.flag("frozen", false) ? 1.0 : 0.0}) {
        origin = mix_bits(origin + std::bit_cast<std::uint64_t>(value));
    }
    return share_of_layer(site.share, names, make, origin);
}

std::unique_ptr<Layer> projection(Site& site) {
    const Section& section = site.section;
    Projection projection{.names = section.items("names")};
    section.read("weights", projection.weights, parse_matrix);
    section.read("bias", projection.bias, parse_list);
    if (section.has("weights_file")) {
        if (section.has("weights")) {
            section.refuse("weights_file", "it takes the place of weights");
        }
        const auto columns = section.at("weights_file", [&] {
            return read_all(section.path("weights_file"), {.text = {.all_columns = true}},
                            site.context)
                .columns;
        });
        projection.weights.resize(columns.front().size());
        for (const auto& column : columns) {
            for (std::size_t row = 0; row < column.size(); ++row) {
                projection.weights[row].push_back(column[row]);
            }
        }
        if (projection.weights.empty()) {
            section.refuse("weights_file", "it has no rows");
        }
    }
    // Any output may read any input, so it is a single unit.
    return share_of_layer(site.share, {""}, [&](const Names& /*own*/, std::size_t /*first*/) {
        return make_projection(site.inputs, std::move(projection));
    });
}

std::unique_ptr<Layer> basis(Site& site) {
    const Section& section = site.section;
    Basis basis{.function = static_cast<BasisFunction>(
                    section.choice("function", {"gaussian", "tanh", "relu", "polynomial"}))};
    section.read("centres", basis.centres, parse_list);
    section.read("width", basis.width, parse_number);
    section.read("degree", basis.degree, parse_count);
    return share_of_layer(site.share, site.inputs, [&](const Names& own, std::size_t /*first*/) {
        return make_basis(own, std::move(basis));
    });
}

std::unique_ptr<Layer> decimate(Site& site) {
    std::size_t factor = 0;
    site.section.read("factor", factor, parse_count);
    return share_of_layer(site.share, site.inputs, [&](const Names& own, std::size_t /*first*/) {
        return make_decimator(own, factor);
    });
}

std::unique_ptr<Layer> delay(Site& site) {
    std::vector<std::size_t> delays;
    for (const std::string& item : site.section.items("delays")) {
        delays.push_back(site.section.at("delays", [&] { return parse_count(item, "a delay"); }));
    }
    return share_of_layer(site.share, site.inputs, [&](const Names& own, std::size_t /*first*/) {
        return site.section.at("delays", [&] { return make_delay(own, delays); });
    });
}

std::unique_ptr<Layer> noise(Site& site) {
    double deviation = 1;
    std::uint64_t seed = 1;
    site.section.read("deviation", deviation, parse_number);
    site.section.read("seed", seed, parse_count);
    return share_of_layer(site.share, site.inputs, [&](const Names& own, std::size_t first) {
        return make_noise(own, deviation, seed, first);
    });
}

constexpr const char* neuron_keys =
    "lags future gap modes memory refresh iterations ridge center output valid_range fill "
    "flat_after "
    "neighbourhood stride neurons names filters frozen learn_after";

constexpr auto kinds = std::to_array<LayerKind>({
    {"coherent", neuron_keys, neurons<Model::coherent>},
    {"mode", neuron_keys, neurons<Model::mode>},
    {"projection", "weights weights_file bias names", projection},
    {"basis", "function centres width degree", basis},
    {"decimate", "factor", decimate},
    {"delay", "delays", delay},
    {"noise", "deviation seed", noise},
});

}  // namespace

const LayerKind& kind_of(const Section& section) {
    std::vector<std::string> names(kinds.size());
    std::ranges::transform(kinds, names.begin(), &LayerKind::name);
    return kinds.at(section.choice("kind", names));
}

}  // namespace neuromode
