#pragma once

// The studies' results as tables.

#include "neuromode/services/population.hpp"

namespace neuromode::cli {

[[nodiscard]] std::string population_text(const std::vector<InformationRow>& rows,
                                          const Population& population);
[[nodiscard]] std::string population_text(const Timescales& timescales,
                                          const Population& population);
[[nodiscard]] std::string population_text(const Synergy& synergy, const Population& population);

}  // namespace neuromode::cli
