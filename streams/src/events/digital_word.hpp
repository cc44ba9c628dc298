#pragma once

#include <fmt/core.h>

#include <bit>
#include <utility>
#include <vector>

#include "neuromode/base/event.hpp"

namespace neuromode {

/// Turns the levels of digital lines into an event for each change. All start at 0.
struct DigitalWord {
    /// Bit k is the line `format` of the number `first + k`, like `TTL{}`.
    static DigitalWord lines(std::string_view format, std::size_t first, unsigned count = 16) {
        DigitalWord word;
        for (unsigned bit = 0; bit < count; ++bit) {
            word.names.push_back(fmt::format(fmt::runtime(format), first + bit));
        }
        return word;
    }

    /// From a number as a file stores it, with or without a sign.
    static std::uint64_t bits_of(double stored) {
        return static_cast<std::uint64_t>(static_cast<std::int64_t>(stored));
    }

    void set(std::uint64_t word, std::uint64_t sample, std::vector<Event>& events) {
        std::uint64_t changed = word ^ std::exchange(levels, word);
        if (!code.empty() && (changed & code_bits) != 0) {
            events.push_back({sample, code, static_cast<double>(word & code_bits)});
        }
        for (; changed != 0; changed &= changed - 1) {
            const auto bit = static_cast<std::size_t>(std::countr_zero(changed));
            if (bit < names.size() && !names[bit].empty()) {
                events.push_back({sample, names[bit], static_cast<double>(word >> bit & 1U)});
            }
        }
    }

    static constexpr std::uint64_t code_bits = 0xFFFF;

    std::vector<std::string> names;  ///< Of each bit's line. A bit without a name is ignored.
    std::string code;                ///< If set, the name of the number in the low 16 bits.
    std::uint64_t levels = 0;
};

}  // namespace neuromode
