#include "neuromode/core/split_layer.hpp"

#include <algorithm>

namespace neuromode {

SplitLayer::SplitLayer(const Share& share, std::vector<std::string> units, const Make& make,
                       std::size_t origin)
    : units_(std::move(units)), origin_(origin), names_on_demand_(share.names_on_demand) {
    const std::size_t first = share.first(units_.size(), share.rank);
    const auto own = std::span(units_).subspan(
        first, std::max<std::size_t>(1, share.first(units_.size(), share.rank + 1) - first));
    part_ = make({own.begin(), own.end()}, first);
    const std::vector<std::string> names = part_->output_names();
    for (const std::string& name : std::span(names).first(names.size() / own.size())) {
        endings_.push_back(name.substr(own.front().size()));
    }
}

std::vector<std::string> SplitLayer::output_names() const {
    std::vector<std::string> names;
    names.reserve(units_.size() * endings_.size());
    for (const std::string& unit : units_) {
        for (const std::string& ending : endings_) {
            names.push_back(unit + ending);
        }
    }
    return names;
}

LayerSettings SplitLayer::settings() const {
    LayerSettings whole = part_->settings();
    if (whole.contains("neurons")) {
        whole["neurons"] = std::to_string(units_.size());
    }
    return whole;
}

std::unique_ptr<Layer> share_of_layer(const Share& share, std::vector<std::string> units,
                                      const SplitLayer::Make& make, std::size_t origin) {
    return share.ranks == 0 ? make(std::move(units), 0)
                            : std::make_unique<SplitLayer>(share, std::move(units), make, origin);
}

}  // namespace neuromode
