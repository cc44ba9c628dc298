#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>

namespace neuromode::cli {

using Json = nlohmann::ordered_json;

template <class T>
Json or_null(const std::optional<T>& value) {
    return value ? Json(*value) : Json();
}

/// One line. A byte that is not UTF-8, as a path may have, is replaced.
inline std::string json_line(const Json& json) {
    return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace neuromode::cli
