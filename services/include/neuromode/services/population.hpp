#pragma once

// The studies of `neuromode population` (docs/population.md). Times are in bins, and information is
// in bits. A study throws UsageError for options that do not fit its raster, and Error if a
// training diverges.

#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/timescales.hpp"
#include "neuromode/services/plot.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A raster, with its rate in bins a second if that is known.
struct Population {
    Raster raster;
    std::optional<double> rate;
};

/// Reads a whole source as a raster, with a cell for each channel. Breaks divide the trials, and
/// NaN fills short trials and missing samples. A stream without breaks is cut into trials of
/// `trial_bins`, or else into ten. Throws Error if the source is empty or too large, UsageError if
/// `trial_bins` does not fit it, and Stopped if the loop is stopped first.
[[nodiscard]] Population read_population(Source& source, std::optional<std::size_t> trial_bins,
                                         Context context);

struct Binning {
    double width = 0;     ///< Seconds.
    bool counts = false;  ///< Count the spikes in a bin, rather than give 1 for any number.
    std::optional<std::size_t> trial_bins;
};

/// Makes a raster from a table with a row for each spike: its time, its cell and perhaps its trial.
/// Throws Error for a table that cannot be used, and UsageError for a bad `binning`.
[[nodiscard]] Population bin_spikes(const std::string& address, SourceOptions options,
                                    const Binning& binning, Context context);

/// The mean and standard deviation of an estimate over a study's restarts.
struct Spread {
    double mean = 0;
    std::optional<double> deviation;  ///< Unset if there was only one restart.
};

/// What all studies take.
struct Study {
    Training training;
    std::size_t restarts = 1;  ///< How many times each estimate is trained, with different seeds.
    std::uint64_t seed = 1;
    Workers workers;
};

/// Asks how much the population tells of its activity τ bins later. See Question for the terms.
struct InformationStudy {
    std::vector<std::size_t> taus = {1};
    std::vector<std::size_t> meta_neurons = {0};  ///< 0 is the whole population.
    std::optional<std::size_t> train_tau;  ///< Learn them at this τ, and only test at the others.
    std::size_t embed = 1;
    Shuffle shuffle = Shuffle::none;
    bool independent = false;
    bool floor = true;  ///< Also estimate the chance level, from a copy with time shuffled.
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

/// Trains meta-neurons to predict the next bin, and compares them with the population's modes.
[[nodiscard]] Timescales study_timescales(const Raster& raster, const TimescaleStudy& options,
                                          const Study& study);

/// Asks whether cells tell more of the future together than apart. `cells`, `groups` and `sizes`
/// each turn on the part of Synergy with that name.
struct SynergyStudy {
    std::size_t tau = 1;
    bool cells = true;
    bool groups = true;
    bool sizes = true;
    /// How many other cells each cell is tested among. The default is half of all, at most 49.
    std::optional<std::size_t> context;
    std::vector<std::size_t> group_a;      ///< If empty, those not in B; a random half if both are.
    std::vector<std::size_t> group_b;      ///< If empty, the cells that are not in A.
    std::vector<std::size_t> group_sizes;  ///< If empty, from an eighth to all.
};

struct Synergy {
    struct Cell {
        double self;        ///< What the cell alone tells of its own future.
        Spread contextual;  ///< What its group loses when the cell is silenced.
    };
    struct Groups {
        Spread a, b, together, synergy;  ///< synergy = together − a − b.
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
