#pragma once

// How much a population's present tells of its future (Kline et al.), in bits, on held-out trials.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "neuromode/core/raster.hpp"

namespace neuromode {

using Rows = std::vector<std::vector<double>>;

struct Training {
    std::size_t epochs = 16;
    std::size_t batch = 800;
    std::size_t test_batch = 500;  ///< The bound cannot pass log₂ of this.
    double learning_rate = 0.009;
    std::size_t skip = 20;  ///< Bins at the start of each trial, which hold its transient.
};

/// One estimate of I(X; Y), where X is the last `embed` bins and Y the bin `tau` later. Entry
/// `cell × embed + lag` of X is that cell's, as in a `delay` layer.
struct Question {
    const Raster* raster = nullptr;
    std::size_t tau = 1;
    std::size_t embed = 1;
    std::size_t meta_neurons = 0;         ///< If not 0, X is seen through that many learned sums,
    Rows fixed_weights;                   ///< or through these, as an earlier Answer gave them.
    bool independent = false;             ///< Each cell may inform only its own future.
    bool gaussian = false;                ///< Give the estimate from canonical correlations too.
    std::vector<std::size_t> cells;       ///< All if empty.
    std::optional<std::size_t> silenced;  ///< One of them, held at 0, so that all else is alike.
    std::uint64_t seed = 1;               ///< Of the held-out trials, the start and the batches.
    Training training;
};

struct Answer {
    double bits = 0;  ///< The InfoNCE bound. Overfitting can take it below 0.
    double gaussian_bits = 0;
    double ceiling = 0;
    std::size_t steps = 0;
    Rows weights;  ///< Meta-neurons × entries of X, in the input's unit.
};

/// How a set of jobs is run. The results depend on neither.
struct Workers {
    std::size_t threads = 1;
    /// Gets the share done, on the calling thread, many times a second. It may throw to stop.
    std::function<void(double)> progress;

    /// For the share of a longer task from `first` to `last`.
    [[nodiscard]] Workers part(double first, double last) const;
};

/// Trains a critic for each. Throws UsageError for a question that the raster cannot answer.
[[nodiscard]] std::vector<Answer> answer(std::span<const Question> questions,
                                         const Workers& workers);

/// A cell's information about its own future, from a histogram of up to 16 levels, less the
/// first-order bias.
[[nodiscard]] double self_information(const Raster& raster, std::size_t cell, std::size_t tau,
                                      std::size_t skip);

/// Appendix B: two Gaussian units with autocorrelation a, equal-time correlation b, and correlation
/// c from each to the other's future.
struct ToySynergy {
    /// Throws UsageError unless there is such a pair.
    ToySynergy(double a, double b, double c);

    double each;
    double together;
    double synergy;
};

}  // namespace neuromode
