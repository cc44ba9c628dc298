#pragma once

// The parts of a checkpoint file, for those who read or write it in pieces.

#include <string>
#include <string_view>

#include "neuromode/services/checkpoint.hpp"

namespace neuromode {

[[nodiscard]] std::string checkpoint_header(std::uint32_t checksum);
[[nodiscard]] std::string checkpoint_body(const Checkpoint& checkpoint, const std::string& path);
[[nodiscard]] std::string layer_body(const Checkpoint::SavedLayer& layer);

/// What follows the header. These throw Error, naming `path`.
[[nodiscard]] std::string_view checked_checkpoint_body(std::string_view bytes,
                                                       const std::string& path, bool check_sum);
[[nodiscard]] Checkpoint parse_checkpoint_body(std::string_view body, const std::string& path);

}  // namespace neuromode
