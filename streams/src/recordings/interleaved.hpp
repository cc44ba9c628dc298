#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "recordings/stored.hpp"

namespace neuromode {

/// Gives `stored`, whose columns are set, the rows of a headerless int16 file. The file's size
/// decides how many there are.
void attach_int16_file(Stored& stored, const std::string& path, Context context);

/// The files up to five folders below `folder` whose name ends so, in order.
[[nodiscard]] std::vector<std::filesystem::path> files_below(const std::string& folder,
                                                             const std::string& ending);

}  // namespace neuromode
