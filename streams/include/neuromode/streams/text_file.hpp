#pragma once

#include <cstddef>
#include <string>

namespace neuromode {

/// A whole text file as UTF-8 with `\n` line ends, whatever its Unicode encoding. Throws Error if
/// it cannot be read or has more than `limit` bytes.
[[nodiscard]] std::string read_text_file(const std::string& path, std::size_t limit);

}  // namespace neuromode
