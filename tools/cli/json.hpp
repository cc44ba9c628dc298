#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode::cli {

using Json = nlohmann::ordered_json;

template <class T>
Json or_null(const std::optional<T>& value) {
    return value ? Json(*value) : Json();
}

/// A neuron's entry in a summary. Rates and frequencies are per second, or per sample without a
/// rate.
[[nodiscard]] Json neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                               std::optional<double> rate);

/// One line. A byte that is not UTF-8, as a path may have, is replaced.
inline std::string json_line(const Json& json) {
    return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace neuromode::cli
