#include "reproduce/null_rasters.hpp"

#include <algorithm>
#include <cmath>

#include "neuromode/base/random.hpp"

namespace neuromode::experiments {
namespace {

/// Has `reorder` move the places of each cell's values, within each run of that many rows.
template <class Reorder>
Raster reordered(const Raster& raster, std::size_t rows, const Reorder& reorder) {
    Raster result = raster;
    const std::size_t cells = raster.cells.size();
    SplitMix random(1, 0);
    for (std::size_t first = 0; first < raster.trials * raster.bins; first += rows) {
        for (std::size_t cell = 0; cell < cells; ++cell) {
            std::vector<std::size_t> places;
            for (std::size_t row = first; row < first + rows; ++row) {
                if (!std::isnan(raster.row(row)[cell])) {
                    places.push_back(row * cells + cell);
                }
            }
            std::vector<std::size_t> from = places;
            reorder(from, random);
            for (std::size_t i = 0; i < places.size(); ++i) {
                result.values[places[i]] = raster.values[from[i]];
            }
        }
    }
    return result;
}

Raster scatter(const Raster& raster) {
    return reordered(
        raster, raster.trials * raster.bins,
        [](std::vector<std::size_t>& places, SplitMix& random) { random.shuffle(places); });
}

Raster turn_apart(const Raster& raster) {
    return reordered(raster, raster.bins, [](std::vector<std::size_t>& places, SplitMix& random) {
        const auto turn = static_cast<std::ptrdiff_t>(random() % (places.size() + 1));
        std::ranges::rotate(places, places.begin() + turn);
    });
}

}  // namespace

const NullRaster random_spikes = {"random spikes", scatter};
const NullRaster unrelated_cells = {"cells shifted apart in time", turn_apart};

}  // namespace neuromode::experiments
