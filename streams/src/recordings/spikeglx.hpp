#pragma once

#include <string>

#include "recordings/stored.hpp"

namespace neuromode {

struct SpikeGlxMeta {
    Stored stored;  ///< All but its rows.
    std::optional<double> file_bytes;
    std::optional<double> seconds;
    /// Of an NI card: whether a stored row has the sync wave high. It is empty if that is unknown.
    std::function<bool(std::span<const double> row)> sync;
};

constexpr unsigned spikeglx_sync_bit = 6;

/// The lines of a word of the band `XD` or `SY`.
[[nodiscard]] DigitalWord spikeglx_word(std::string_view band, std::size_t index);

/// Makes the digital lines of the NI card that ran beside a probe its events too.
void add_card_lines(Stored& probe, SpikeGlxMeta card, const std::string& card_name,
                    Reporter& reporter);

/// Throws Error, naming `path` and the key.
[[nodiscard]] SpikeGlxMeta parse_spikeglx(const std::string& path, const std::string& text,
                                          Reporter& reporter);

}  // namespace neuromode
