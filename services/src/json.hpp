#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "neuromode/core/learner.hpp"

namespace neuromode {

using Json = nlohmann::ordered_json;

inline Json or_null(const std::optional<double>& value) {
    return value ? Json(*value) : Json();
}

/// On one line. A byte that is not UTF-8, as a path may have, is replaced.
inline std::string json_text(const Json& json) {
    return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

/// A complex number becomes its real and its imaginary part.
inline Json json_of(const ModeStyle::Measure& measure) {
    if (const auto* const complex = std::get_if<std::complex<double>>(&measure.value)) {
        return {complex->real(), complex->imag()};
    }
    if (const auto* const count = std::get_if<std::size_t>(&measure.value)) {
        return *count;
    }
    return std::get<double>(measure.value);
}

}  // namespace neuromode
