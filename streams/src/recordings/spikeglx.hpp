#pragma once

#include <string>

#include "recordings/stored.hpp"

namespace neuromode {

struct SpikeGlxMeta {
    Stored stored;  ///< All but its rows.
    std::optional<double> file_bytes;
    std::optional<double> seconds;
};

/// Throws Error, naming `path` and the key.
[[nodiscard]] SpikeGlxMeta parse_spikeglx(const std::string& path, const std::string& text,
                                          Reporter& reporter);

}  // namespace neuromode
