#pragma once

// The SIMD passes of the layers without state. They work in double, and none allocates.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neuromode/core/fixed_layers.hpp"

namespace neuromode::channels {

/// Writes `count` features for each of the values.
void expand(const Basis& basis, std::size_t count, std::span<const float> values, float* output);

/// Value i gets the Gaussian number of `mix_bits(key + i)`, as `gaussian_of` defines it.
void add_noise(std::uint64_t key, double deviation, std::span<const float> values, float* output);

/// The weights of a few neighbouring outputs, for just the inputs that one of them uses.
struct Panel {
    static constexpr std::size_t widest = 24;
    static constexpr std::size_t alignment = 8;

    std::size_t first_output;
    std::size_t width;  ///< A multiple of `alignment`; weights past the last output are 0.
    std::vector<std::uint32_t> inputs;
    const double* weights;  ///< Aligned. A row of biases, and then one for each input.
};

/// Copies values with 0 for each that is not finite, and says whether all were. `to` needs room for
/// a whole last vector.
bool widen(std::span<const float> values, double* to);

/// Writes the panel's columns of `rows` rows. Each is summed from the first input to the last.
void project(const Panel& panel, std::size_t rows, const double* input, std::size_t input_width,
             float* output, std::size_t output_width);

}  // namespace neuromode::channels
