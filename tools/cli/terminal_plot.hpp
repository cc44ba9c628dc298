#pragma once

#include <string>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode::cli {

/// Each mode's predictive and retrospective taps as bars, side by side, newest tap on the right.
[[nodiscard]] std::string draw_filters(const NeuronFilters& neuron);

}  // namespace neuromode::cli
