#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// Where the spectrum of each mode's predictive output peaks, in cycles for each sample. The
/// spectrum is that of the autoregression which fits `covariance`: a square matrix of consecutive
/// samples of `inputs` channels, newest first. Without a covariance there are no peaks.
[[nodiscard]] std::vector<double> output_peaks(std::span<const double> covariance,
                                               std::size_t inputs,
                                               std::span<const ModeFilters> modes);

}  // namespace neuromode
