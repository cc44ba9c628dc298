#pragma once

#include <cstdint>
#include <string>

namespace neuromode {

/// What precedes a field of `length` bytes, for a field number below 16. With it, a large field can
/// be written from where it lies.
inline std::string field_start(unsigned field, std::uint64_t length) {
    std::string bytes(1, static_cast<char>(field << 3U | 2U));
    for (; length > 127; length >>= 7U) {
        bytes += static_cast<char>(length | 128U);
    }
    return bytes + static_cast<char>(length);
}

}  // namespace neuromode
