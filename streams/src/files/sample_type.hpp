#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// How one number is stored in a binary file.
struct SampleType {
    std::string_view name;  ///< Like `int16`.
    std::string_view code;  ///< NumPy's, like `i2`.
    std::size_t size;
    void (*to_floats)(const char* bytes, std::span<float> values);
    void (*to_doubles)(const char* bytes, std::span<double> values);
    bool big_endian = false;

    /// Sets the block's values from whole rows of `block.channels`. It may reorder `bytes`.
    void decode(std::span<char> bytes, Block& block, bool exact) const;
    /// The same for plain values.
    void decode(std::span<char> bytes, std::span<double> values) const;
};

/// By name or by code, and little-endian.
[[nodiscard]] std::optional<SampleType> find_sample_type(std::string_view name);
[[nodiscard]] std::string sample_type_names();

/// The values with `silent` in the place of each `silence`. If that changes any, they are in
/// `spare`.
[[nodiscard]] std::span<const float> as_stored(std::span<const float> values, float silent,
                                               std::vector<float>& spare);

}  // namespace neuromode
