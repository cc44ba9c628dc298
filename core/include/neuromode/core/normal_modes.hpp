#pragma once

#include <complex>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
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
/// Like `λ 0.99 ± 0.05i, growth −8.8/s, 8 Hz`. Without a rate in Hz it is for a sample.
[[nodiscard]] std::string eigenvalue_text(std::complex<double> eigenvalue,
                                          std::optional<double> rate);

}  // namespace neuromode
