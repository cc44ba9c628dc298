#pragma once

#include <string>

#include "neuromode/services/run.hpp"

namespace neuromode::cli {

/// A few lines for a person.
[[nodiscard]] std::string summary_text(const Outcome& outcome);

/// Like `12.5× real time`, or samples a second where the rate is unknown.
[[nodiscard]] std::string speed_text(const RunSummary& run, std::optional<double> rate);

}  // namespace neuromode::cli
