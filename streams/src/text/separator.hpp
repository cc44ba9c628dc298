#pragma once

#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"
#include "text/line_reader.hpp"

namespace neuromode {

/// The separator, as split_cells takes it, of a file that starts with these lines, which are
/// neither blank nor comments. Throws Error where `1,5` could be one number or two.
[[nodiscard]] char find_separator(const std::string& file, const std::vector<Line>& lines,
                                  const TextOptions& options);

}  // namespace neuromode
