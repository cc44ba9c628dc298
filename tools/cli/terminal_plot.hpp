#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode::cli {

/// Each mode's predictive and retrospective taps as bars, side by side, newest tap on the right.
[[nodiscard]] std::string draw_filters(const NeuronFilters& neuron);

/// A polar histogram of equal bins from −180°, with the peak at the top and time running clockwise.
[[nodiscard]] std::string draw_phases(std::span<const std::uint64_t> histogram);

}  // namespace neuromode::cli
