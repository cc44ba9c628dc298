#pragma once

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace neuromode {

using WireFormat = google::protobuf::internal::WireFormatLite;

/// What precedes a field of `length` bytes. With it, a large field can be written from where it
/// lies.
inline std::string field_start(unsigned field, std::uint64_t length) {
    std::array<std::uint8_t, 16> bytes{};
    std::uint8_t* end = WireFormat::WriteTagToArray(
        static_cast<int>(field), WireFormat::WIRETYPE_LENGTH_DELIMITED, bytes.data());
    end = google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(length, end);
    return {bytes.data(), end};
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
        // The library's streams end at 2 GiB, so one is opened on just the start of each field.
        google::protobuf::io::CodedInputStream start(
            reinterpret_cast<const std::uint8_t*>(rest_.data()),
            static_cast<int>(std::min<std::size_t>(rest_.size(), 16)));
        const std::uint32_t tag = start.ReadTag();
        const bool has_length =
            WireFormat::GetTagWireType(tag) == WireFormat::WIRETYPE_LENGTH_DELIMITED;
        std::uint64_t length = 0;
        const bool sound =
            has_length ? start.ReadVarint64(&length) : WireFormat::SkipField(&start, tag);
        const auto used = static_cast<std::size_t>(start.CurrentPosition());
        if (!sound || length > rest_.size() - used) {
            throw std::invalid_argument("a field runs past its end");
        }
        number = has_length ? WireFormat::GetTagFieldNumber(tag) : 0;
        content = rest_.substr(used, length);
        whole = rest_.substr(0, used + length);
        rest_.remove_prefix(whole.size());
        return true;
    }

    std::uint64_t number = 0;  ///< 0 unless it has a length.
    std::string_view content;
    std::string_view whole;

private:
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
