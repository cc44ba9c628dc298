#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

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

/// The fields of a message, one after another, without copying them. Throws
/// std::invalid_argument where it is damaged.
class Fields {
public:
    explicit Fields(std::string_view message) : rest_(message) {}

    bool next() {
        if (rest_.empty()) {
            return false;
        }
        const char* const start = rest_.data();
        const std::uint64_t tag = varint();
        const std::uint64_t kind = tag & 7U;
        const std::uint64_t first = kind == 0 || kind == 2 ? varint() : 0;
        const std::uint64_t length = kind == 2 ? first : (kind == 0 ? 0 : (kind == 1 ? 8 : 4));
        if (length > rest_.size()) {
            throw std::invalid_argument("a field runs past its end");
        }
        number = kind == 2 ? tag >> 3U : 0;
        content = rest_.substr(0, length);
        rest_.remove_prefix(length);
        whole = {start, rest_.data()};
        return true;
    }

    std::uint64_t number = 0;  ///< 0 unless it has a length.
    std::string_view content;
    std::string_view whole;

private:
    std::uint64_t varint() {
        std::uint64_t value = 0;
        for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
            const auto byte = static_cast<unsigned char>(rest_.front());
            rest_.remove_prefix(1);
            value |= std::uint64_t{byte & 127U} << shift;
            if (byte < 128) {
                return value;
            }
        }
        throw std::invalid_argument("a number runs past its end");
    }

    std::string_view rest_;
};

inline std::string_view field_of(std::string_view message, unsigned number) {
    for (Fields fields(message); fields.next();) {
        if (fields.number == number) {
            return fields.content;
        }
    }
    return {};
}

}  // namespace neuromode
