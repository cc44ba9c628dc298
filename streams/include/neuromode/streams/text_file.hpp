#pragma once

#include <cstddef>
#include <limits>
#include <string>

namespace neuromode {

/// A whole text file as UTF-8 with `\n` line ends, whatever its Unicode encoding. Throws Error if
/// it cannot be read or has more than `limit` bytes.
[[nodiscard]] std::string read_text_file(const std::string& path, std::size_t limit);

struct JsonLimits {
    std::size_t bytes;
    std::size_t values = std::numeric_limits<std::size_t>::max();
    int depth = 32;
};

/// Reads a JSON file as read_text_file does, for the caller to parse. Throws Error as soon as the
/// file passes one of the limits, without reading the rest.
[[nodiscard]] std::string read_json_file(const std::string& path, const JsonLimits& limits);

}  // namespace neuromode
