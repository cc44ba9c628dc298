#pragma once

// The studies of `neuromode population` (docs/population.md). Times are in bins.

#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/timescales.hpp"
#include "neuromode/services/plot.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A raster, with its bins a second where that is known.
struct Population {
    Raster raster;
    std::optional<double> rate;
};

/// Breaks divide the trials, and shorter ones are padded with NaN, as gaps are. A stream without
/// breaks is cut into trials of `trial_bins`, or else into ten. Throws Stopped if the loop is.
[[nodiscard]] Population read_population(Source& source, std::optional<std::size_t> trial_bins,
                                         Context context);

struct Binning {
    double width = 0;     ///< Seconds.
    bool counts = false;  ///< Rather than 1 for any spike.
    std::optional<std::size_t> trial_bins;
};

/// From a table with a row for each spike: its time, its cell and perhaps its trial.
[[nodiscard]] Population bin_spikes(const std::string& address, SourceOptions options,
                                    const Binning& binning, Context context);

/// Over restarts.
struct Spread {
    double mean = 0;
    std::optional<double> deviation;  ///< Unset for a single one.
};

/// What all studies take.
struct Study {
    Training training;
    std::size_t restarts = 1;
    std::uint64_t seed = 1;
    Workers workers;
};

struct InformationStudy {
    std::vector<std::size_t> taus = {1};
    std::vector<std::size_t> meta_neurons = {0};  ///< 0 is the whole population.
    std::optional<std::size_t> train_tau;  ///< Learn them at this τ, and only test at the others.
    std::size_t embed = 1;
    Shuffle shuffle = Shuffle::none;
    bool independent = false;
    bool floor = true;
    bool gaussian = true;
};

struct InformationRow {
    std::size_t tau;
    std::size_t meta_neurons;
    Spread bits;
    std::optional<double> floor;
    std::optional<double> gaussian;
    double ceiling;
    Rows weights;  ///< Of the first restart.
};

/// A row for each count of meta-neurons and, within that, each τ.
[[nodiscard]] std::vector<InformationRow> study_information(const Raster& raster,
                                                            const InformationStudy& options,
                                                            const Study& study, Reporter& reporter);

struct TimescaleStudy {
    std::size_t embed = 7;
    std::optional<std::size_t> meta_neurons;  ///< If unset, half the cells and at most 50.
};

[[nodiscard]] Timescales study_timescales(const Raster& raster, const TimescaleStudy& options,
                                          const Study& study);

struct SynergyStudy {
    std::size_t tau = 1;
    bool cells = true;
    bool groups = true;
    bool sizes = true;
    std::optional<std::size_t>
        context;  ///< The other cells beside each; if unset, half and at most 49.
    std::vector<std::size_t> group_a;      ///< If empty, a random half.
    std::vector<std::size_t> group_b;      ///< If empty, the rest.
    std::vector<std::size_t> group_sizes;  ///< If empty, from an eighth to all.
};

struct Synergy {
    struct Cell {
        double self;
        Spread contextual;
    };
    struct Groups {
        Spread a, b, together, synergy;
    };
    struct Size {
        std::size_t cells;
        Spread bits;
    };

    std::vector<Cell> cells;
    std::optional<Groups> groups;
    std::vector<Size> sizes;
};

[[nodiscard]] Synergy study_synergy(const Raster& raster, const SynergyStudy& options,
                                    const Study& study, Reporter& reporter);

// Each result as one JSON object, and as a picture.
[[nodiscard]] std::string to_json(const std::vector<InformationRow>& rows,
                                  const Population& population);
[[nodiscard]] std::string to_json(const Timescales& timescales, const Population& population);
[[nodiscard]] std::string to_json(const Synergy& synergy, const Population& population);
[[nodiscard]] Figure draw(const std::vector<InformationRow>& rows, const Population& population);
[[nodiscard]] Figure draw(const Timescales& timescales, const Population& population);
[[nodiscard]] Figure draw(const Synergy& synergy);
/// Synergy against c, at the toy model's a and b and at b = 0.
[[nodiscard]] Panel draw_toy(double a, double b);

}  // namespace neuromode
