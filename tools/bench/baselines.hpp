#pragma once

#include <cstddef>
#include <functional>
#include <span>

namespace neuromode::bench {

/// Takes rows of input, which continue those before them, and writes rows of output.
using Process = std::function<void(std::span<const float> input, std::span<float> output)>;

/// Coherent-set neurons at the default options, written as one would without tuning: one neuron at
/// a time, in fixed-size Eigen, with a dense covariance update and no allocation.
[[nodiscard]] Process coherent_baseline(std::size_t neurons, std::size_t refresh);
/// Normal-mode neurons, likewise.
[[nodiscard]] Process mode_baseline(std::size_t neurons, std::size_t refresh);

}  // namespace neuromode::bench
