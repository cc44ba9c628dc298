#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "neuromode/core/neuron_layer.hpp"

namespace neuromode::test {

constexpr double infinity = std::numeric_limits<double>::infinity();

using Signal = std::vector<float>;

/// `parameters` as in an address, like `samples=1e4&channels=3`.
[[nodiscard]] Signal dead_leaves(const std::string& parameters);
[[nodiscard]] Signal noisy_sine(std::size_t samples, double period, double noise,
                                unsigned seed = 1);
/// `count` of the columns of `rows`, from `first` on.
[[nodiscard]] Signal columns(std::span<const float> rows, std::size_t width, std::size_t first,
                             std::size_t count = 1);

[[nodiscard]] std::vector<std::string> names(std::size_t neurons);
[[nodiscard]] Signal feed(NeuronLayer& layer, std::span<const float> rows);
[[nodiscard]] bool same_bytes(std::span<const float> a, std::span<const float> b);
/// Whether there are values, and all of them are 0.
[[nodiscard]] bool all_zero(std::span<const float> values);
/// Whether all values are finite and some are not 0. Use it rather than `!all_zero`, which NaN
/// satisfies.
[[nodiscard]] bool has_signal(std::span<const float> values);

/// The larger or the smaller of two numbers, or NaN if either is NaN. Use them to find a worst
/// case: std::max and std::min drop a NaN in second place, and the test would then pass.
[[nodiscard]] double max_or_nan(double a, double b);
[[nodiscard]] double min_or_nan(double a, double b);

/// Uses a SIMD target for as long as it lives.
class UsingTarget {
public:
    explicit UsingTarget(const std::string& target);
    UsingTarget(const UsingTarget&) = delete;
    UsingTarget& operator=(const UsingTarget&) = delete;
    ~UsingTarget();
};

}  // namespace neuromode::test
