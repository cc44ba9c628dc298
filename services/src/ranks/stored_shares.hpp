#pragma once

// Ranks read and write the checkpoint file of a single process, a piece at a time. An array is
// stored as bare doubles, so only the framing of Protocol Buffers around it is done by hand.

#include <string_view>

#include "neuromode/services/ranks.hpp"

namespace neuromode::shares {

// The numbers of checkpoint.proto's fields.
constexpr unsigned layers_field = 3;
constexpr unsigned arrays_field = 4;
constexpr unsigned name_field = 1;
constexpr unsigned values_field = 2;

inline std::size_t units_of(const Network::Stream& stream) {
    return dynamic_cast<const SplitLayer&>(*stream.layer).units();
}

/// An array has rows, in each of which every unit has as many numbers. The neurons' arrays have a
/// single row, and another layer's history has one for each sample.
struct Shape {
    Shape(const Network::Stream& stream, std::size_t size_for_one_unit)
        : units(units_of(stream)),
          rows(stream.learner != nullptr ? 1 : size_for_one_unit),
          per_unit(stream.learner != nullptr ? size_for_one_unit : 1) {}

    std::size_t units;
    std::size_t rows;
    std::size_t per_unit;
};

inline bool is_shared(std::string_view array) {
    return array == "memory";
}

inline std::size_t units_held(std::size_t units, const Share& share, std::size_t rank) {
    return share.first(units, rank + 1) - share.first(units, rank);
}

}  // namespace neuromode::shares
