#include "neuromode/core/layer.hpp"

#include <fmt/core.h>

#include "neuromode/base/errors.hpp"

namespace neuromode {

const std::vector<double>& LayerState::array(const std::string& name, std::size_t size) const {
    const auto found = arrays.find(name);
    if (found == arrays.end() || found->second.size() != size) {
        throw Error(fmt::format("its state has no '{}' of {} numbers", name, size));
    }
    return found->second;
}

std::uint64_t LayerState::count(const std::string& name) const {
    const auto found = counts.find(name);
    if (found == counts.end()) {
        throw Error(fmt::format("its state has no '{}'", name));
    }
    return found->second;
}

}  // namespace neuromode
