#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "files/sample_type.hpp"
#include "recordings/stored.hpp"

namespace neuromode {

/// Gives `stored`, whose columns are set, the rows of a headerless file of that type, like `int16`.
/// The file's size decides how many there are. `expected_rows` is what a header or a second file
/// says, or 0. If it shows that the file has another number of channels, this throws Error.
void attach_interleaved(Stored& stored, const std::string& path, std::string_view type_name,
                        std::uint64_t expected_rows, Context context);
void attach_interleaved(Stored& stored, const std::string& path, const SampleType& type,
                        std::uint64_t expected_rows, Context context);

/// The file with that extension instead, or with it in capitals, since Windows does not mind.
[[nodiscard]] std::filesystem::path sibling(const std::filesystem::path& path,
                                            std::string extension);

/// The files up to five folders below `folder` whose name ends so, in order.
[[nodiscard]] std::vector<std::filesystem::path> files_below(const std::string& folder,
                                                             const std::string& ending);

}  // namespace neuromode
