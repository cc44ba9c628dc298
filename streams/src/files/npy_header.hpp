#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"

namespace neuromode {

/// What NumPy writes before an array: a magic string, a version, a length and a Python dict.
struct NpyHeader {
    SampleType type;
    bool fortran_order;
    std::vector<std::uint64_t> shape;  ///< Its product, in bytes, is below 2^62.
};

/// Leaves the file at the first byte of the data. Throws Error for anything but a numeric array.
[[nodiscard]] NpyHeader read_npy_header(InputFile& file);

/// The same for an array of byte strings. It returns the bytes of each.
[[nodiscard]] std::size_t read_npy_text_width(InputFile& file);

/// For float32 in C order. Its length is the same for every shape, so it can be rewritten in place.
[[nodiscard]] std::string npy_header_bytes(const std::vector<std::uint64_t>& shape);

}  // namespace neuromode
