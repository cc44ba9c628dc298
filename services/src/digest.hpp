#pragma once

#include <boost/crc.hpp>
#include <cstdint>
#include <string_view>

namespace neuromode {

/// CRC-64/XZ, which is the same in every build and so can be compared between machines.
inline std::uint64_t digest_of(std::string_view bytes) {
    constexpr std::uint64_t ones = ~std::uint64_t{0};
    boost::crc_optimal<64, 0x42F0E1EBA9EA3693U, ones, ones, true, true> crc;
    crc.process_bytes(bytes.data(), bytes.size());
    return crc.checksum();
}

}  // namespace neuromode
