#include "files/sample_type.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// IEEE binary16: a sign, five bits of exponent and ten of fraction.
struct Half {
    std::uint16_t bits;

    explicit operator float() const {
        const unsigned exponent = (bits >> 10U) & 0x1FU;
        const auto fraction = static_cast<float>(bits & 0x3FFU);
        float size = std::ldexp(fraction + 1024, static_cast<int>(exponent) - 25);
        if (exponent == 0) {
            size = std::ldexp(fraction, -24);
        } else if (exponent == 0x1F) {
            size = fraction == 0 ? std::numeric_limits<float>::infinity() : std::nanf("");
        }
        return (bits & 0x8000U) != 0 ? -size : size;
    }
    explicit operator double() const { return static_cast<float>(*this); }
};

template <class Stored, class Wanted>
void convert(const char* bytes, std::span<Wanted> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
        Stored stored{};
        std::memcpy(&stored, bytes + i * sizeof(Stored), sizeof(Stored));
        values[i] = static_cast<Wanted>(stored);
    }
}

template <class Stored>
constexpr SampleType type_of(std::string_view name, std::string_view code) {
    return {name, code, sizeof(Stored), convert<Stored, float>, convert<Stored, double>};
}

constexpr std::array types = {
    type_of<std::int8_t>("int8", "i1"),   type_of<std::uint8_t>("uint8", "u1"),
    type_of<std::int16_t>("int16", "i2"), type_of<std::uint16_t>("uint16", "u2"),
    type_of<std::int32_t>("int32", "i4"), type_of<std::uint32_t>("uint32", "u4"),
    type_of<std::int64_t>("int64", "i8"), type_of<std::uint64_t>("uint64", "u8"),
    type_of<Half>("float16", "f2"),       type_of<float>("float32", "f4"),
    type_of<double>("float64", "f8"),     type_of<std::uint8_t>("bool", "b1"),
};

void make_little_endian(const SampleType& type, std::span<char> bytes) {
    for (std::size_t start = 0; type.big_endian && start < bytes.size(); start += type.size) {
        std::ranges::reverse(bytes.subspan(start, type.size));
    }
}

}  // namespace

void SampleType::decode(std::span<char> bytes, std::span<double> values) const {
    make_little_endian(*this, bytes);
    to_doubles(bytes.data(), values);
}

void SampleType::decode(std::span<char> bytes, Block& block, bool exact) const {
    make_little_endian(*this, bytes);
    block.values.resize(bytes.size() / size);
    to_floats(bytes.data(), block.values);
    block.exact.resize(exact ? block.values.size() : 0);
    to_doubles(bytes.data(), block.exact);
}

std::span<const float> as_stored(std::span<const float> values, float silent,
                                 std::vector<float>& spare) {
    if (is_silence(silent)) {
        return values;
    }
    unsigned found = 0;
    for (const float value : values) {
        found |= is_silence(value) ? 1U : 0U;
    }
    if (found == 0) {
        return values;
    }
    spare.assign(values.begin(), values.end());
    for (float& value : spare) {
        value = is_silence(value) ? silent : value;
    }
    return spare;
}

std::optional<SampleType> find_sample_type(std::string_view name) {
    for (const SampleType& type : types) {
        if (type.name == name || type.code == name) {
            return type;
        }
    }
    return std::nullopt;
}

std::string sample_type_names() {
    std::vector<std::string> names;
    names.reserve(types.size());
    for (const SampleType& type : types) {
        names.emplace_back(type.name);
    }
    return listed(names, names.size());
}

}  // namespace neuromode
