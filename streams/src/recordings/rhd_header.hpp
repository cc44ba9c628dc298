#pragma once

#include <array>
#include <string>
#include <vector>

#include "files/input_file.hpp"

namespace neuromode {

/// The kinds of signal in an Intan RHD recording, in the order in which a block holds them.
enum class RhdKind {
    amplifier,
    auxiliary,
    supply,
    temperature,
    analog_in,
    digital_in,
    digital_out
};
constexpr std::size_t rhd_kinds = 7;

struct RhdChannel {
    std::string native_name;  ///< Like `A-000`.
    std::string name;         ///< The user's, which is at first the same.
    unsigned bit = 0;         ///< Of a digital line.

    bool operator==(const RhdChannel&) const = default;
};

/// The start of an `.rhd` file, or all of `info.rhd`.
struct RhdHeader {
    /// Leaves the file at its first block. Throws Error, naming the file and the cause.
    explicit RhdHeader(InputFile& file);

    [[nodiscard]] const std::vector<RhdChannel>& of(RhdKind kind) const {
        return channels.at(static_cast<std::size_t>(kind));
    }
    [[nodiscard]] std::size_t block_samples() const { return version < 200 ? 60 : 128; }
    /// The amplifiers' samples for each of that kind's.
    [[nodiscard]] std::size_t stride(RhdKind kind) const;
    /// Where that kind's part of a block begins. All of a kind's digital lines share one word.
    [[nodiscard]] std::size_t offset(RhdKind kind) const;
    [[nodiscard]] std::size_t block_bytes() const {
        return offset(static_cast<RhdKind>(rhd_kinds));
    }
    bool operator==(const RhdHeader&) const = default;

    int version = 0;  ///< 100 times the major one, plus the minor.
    double rate = 0;
    int notch = 0;  ///< The frequency in Hz that the user chose to take out, or 0.
    int board_mode = 0;
    std::array<std::vector<RhdChannel>, rhd_kinds> channels;  ///< Those that were enabled.
};

}  // namespace neuromode
