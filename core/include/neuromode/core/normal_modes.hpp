#pragma once

#include <complex>
#include <cstddef>
#include <span>
#include <vector>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// The first `count` modes of x(t + 1) = Σ weights[k] x(t − k), largest modulus first, with a
/// complex pair as one. Each filter's response is its mode's present value. There may be fewer.
[[nodiscard]] std::vector<ModeFilters> normal_modes(std::span<const double> weights,
                                                    std::size_t count);

/// The runs of one sign in a filter, leaving out taps below a hundredth of the largest.
[[nodiscard]] std::size_t count_phases(std::span<const double> taps);

/// ln |λ|, for a sample.
[[nodiscard]] double growth_rate(std::complex<double> eigenvalue);
/// arg λ / 2π, in cycles a sample.
[[nodiscard]] double frequency(std::complex<double> eigenvalue);

}  // namespace neuromode
