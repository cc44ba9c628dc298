#pragma once

#include <complex>
#include <cstddef>
#include <span>
#include <vector>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// Returns up to `count` modes of x(t + 1) = Σ weights[k] x(t − k), largest modulus first, with a
/// complex pair as one. Each filter's response is its mode's present value. `weights` must not be
/// empty.
[[nodiscard]] std::vector<ModeFilters> normal_modes(std::span<const double> weights,
                                                    std::size_t count);

/// Counts a filter's positive and negative lobes, ignoring taps below a hundredth of the largest.
[[nodiscard]] std::size_t count_phases(std::span<const double> taps);

/// Returns ln |λ|, the growth per sample. It is negative for a mode that decays.
[[nodiscard]] double growth_rate(std::complex<double> eigenvalue);
/// Returns |arg λ| / 2π, in cycles per sample.
[[nodiscard]] double frequency(std::complex<double> eigenvalue);

}  // namespace neuromode
