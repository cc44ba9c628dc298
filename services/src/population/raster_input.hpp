#pragma once

#include "neuromode/services/population.hpp"

namespace neuromode {

/// Throws Error if rows × cells is more than Raster::max_values.
void check_raster_size(double rows, std::size_t cells);
/// Something must be held out, so one long recording becomes several trials.
void cut_into_trials(Raster& raster, std::optional<std::size_t> trial_bins, Reporter& reporter);

}  // namespace neuromode
