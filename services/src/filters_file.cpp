#include "neuromode/services/filters_file.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

namespace neuromode {
namespace {

using Json = nlohmann::ordered_json;

constexpr int filters_version = 1;

Json to_json(const NeuronFilters& neuron) {
    Json modes = Json::array();
    for (const ModeFilters& mode : neuron.modes) {
        modes.push_back({{"correlation", mode.correlation},
                         {"degenerate", mode.degenerate},
                         {"predictive", mode.predictive},
                         {"retrospective", mode.retrospective}});
    }
    return {{"name", neuron.name}, {"mean", neuron.mean}, {"modes", modes}};
}

}  // namespace

void write_filters(OutputFile& file, const NeuronLayer& layer, std::optional<double> rate) {
    const NeuronOptions& options = layer.options();
    // A neuron to a line, so that a large layer is never in memory twice.
    file.append(fmt::format(
        R"({{"version": {}, "model": "coherent", "lags": {}, "future": {}, "gap": {}, "rate": {}, "neurons": [)",
        filters_version, options.lags, options.future.value_or(options.lags), options.gap,
        rate ? Json(*rate).dump() : "null"));
    for (std::size_t neuron = 0; neuron < layer.neurons(); ++neuron) {
        file.append(
            (neuron == 0 ? "\n" : ",\n") +
            to_json(layer.filters(neuron)).dump(-1, ' ', false, Json::error_handler_t::replace));
    }
    file.append("\n]}\n");
}

}  // namespace neuromode
