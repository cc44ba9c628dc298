#include "json.hpp"
#include "neuromode/services/population.hpp"

namespace neuromode {
namespace {

Json to_json(const Spread& spread) {
    return {{"bits", spread.mean}, {"deviation", or_null(spread.deviation)}};
}

std::string completed(Json result, const Population& population) {
    result.update({{"trials", population.raster.trials},
                   {"bins", population.raster.bins},
                   {"cells", population.raster.cells},
                   {"rate", or_null(population.rate)}});
    return json_text(result);
}

}  // namespace

std::string to_json(const std::vector<InformationRow>& rows, const Population& population) {
    Json all = Json::array();
    for (const InformationRow& row : rows) {
        all.push_back(to_json(row.bits));
        all.back().update({{"tau", row.tau},
                           {"meta_neurons", row.meta_neurons > 0 ? Json(row.meta_neurons) : Json()},
                           {"floor", or_null(row.floor)},
                           {"gaussian", or_null(row.gaussian)},
                           {"ceiling", row.ceiling}});
    }
    Json result = all.front();
    result["results"] = all;
    return completed(result, population);
}

std::string to_json(const Timescales& timescales, const Population& population) {
    const double rate = population.rate.value_or(1);
    Json result = {{"chance_overlap", timescales.chance_overlap}};
    for (const DynamicMode& mode : timescales.modes) {
        result["modes"].push_back({{"eigenvalue", {mode.eigenvalue.real(), mode.eigenvalue.imag()}},
                                   {"timescale", mode.timescale / rate},
                                   {"frequency", mode.frequency * rate},
                                   {"overlap", mode.overlap}});
    }
    for (const RankedFeature& feature : timescales.features) {
        result["features"].push_back({{"share", feature.share},
                                      {"timescale", feature.timescale / rate},
                                      {"shuffled_timescale", feature.shuffled_timescale / rate}});
    }
    return completed(result, population);
}

std::string to_json(const Synergy& synergy, const Population& population) {
    Json result = Json::object();
    for (std::size_t i = 0; i < synergy.cells.size(); ++i) {
        result["by_cell"].push_back({{"name", population.raster.cells[i]},
                                     {"self", synergy.cells[i].self},
                                     {"contextual", to_json(synergy.cells[i].contextual)}});
    }
    if (const auto& groups = synergy.groups) {
        result["groups"] = {{"a", to_json(groups->a)},
                            {"b", to_json(groups->b)},
                            {"together", to_json(groups->together)},
                            {"synergy", to_json(groups->synergy)}};
    }
    for (const Synergy::Size& size : synergy.sizes) {
        result["by_size"].push_back(to_json(size.bits));
        result["by_size"].back()["cells"] = size.cells;
    }
    return completed(result, population);
}

}  // namespace neuromode
