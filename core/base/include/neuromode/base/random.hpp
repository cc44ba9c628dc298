#pragma once

#include <cstdint>

namespace neuromode {

/// SplitMix64's finaliser: neighbouring numbers give unrelated bits.
constexpr std::uint64_t mix_bits(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31U);
}

}  // namespace neuromode
