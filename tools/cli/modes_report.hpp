#pragma once

// How `run`, `fit` and `theory` tell of modes.

#include <complex>
#include <optional>
#include <string>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode::cli {

/// Like `λ 0.99+0.05i, growth −8.8/s, 8.0 Hz`; per sample without a rate.
[[nodiscard]] std::string eigenvalue_text(std::complex<double> eigenvalue,
                                          std::optional<double> rate);
/// That, the number of phases, and a star if it is degenerate.
[[nodiscard]] std::string normal_mode_text(const ModeFilters& mode, std::optional<double> rate);

}  // namespace neuromode::cli
