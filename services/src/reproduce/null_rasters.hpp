#pragma once

// Copies of a population in which a claim about it is false. Each cell keeps its rate, and missing
// values stay where they are.

#include "neuromode/core/raster.hpp"

namespace neuromode::experiments {

struct NullRaster {
    const char* name;
    Raster (*make)(const Raster& raster);
};

/// Each cell's values in a random order, so that nothing predicts anything.
extern const NullRaster random_spikes;
/// Each trial of each cell turned by a random time, so that a cell predicts only itself.
extern const NullRaster unrelated_cells;

}  // namespace neuromode::experiments
