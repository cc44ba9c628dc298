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

/// How to train the critic: a small network that scores whether a present and a future belong
/// together. Batch sizes count such pairs.
struct Training {
    std::size_t epochs = 16;
    std::size_t batch = 800;
    std::size_t test_batch = 500;  ///< The estimate cannot exceed log₂ of this, in bits.
    double learning_rate = 0.009;
    std::size_t skip = 20;  ///< Bins left out at the start of each trial, as its transient.
};

/// One estimate of I(X; Y), where X is the last `embed` bins and Y the bin `tau` later. Entry
/// `cell × embed + lag` of X is that cell's, as in a `delay` layer.
struct Question {
    const Raster* raster = nullptr;  ///< Required, and not owned: it must outlive the Question.
    std::size_t tau = 1;
    std::size_t embed = 1;
    std::size_t meta_neurons = 0;         ///< If not 0, X is reduced to that many learned sums.
    Rows fixed_weights;                   ///< Fixed sums instead, from an earlier Answer::weights.
    bool independent = false;             ///< Each cell may inform only its own future.
    bool gaussian = false;                ///< Give the estimate from canonical correlations too.
    std::vector<std::size_t> cells;       ///< Indices of the cells to use; all if empty.
    std::optional<std::size_t> silenced;  ///< A cell to hold at 0, with all else unchanged.
    std::uint64_t seed = 1;               ///< Picks held-out trials, first weights and batches.
    Training training;
};

struct Answer {
    double bits = 0;           ///< The InfoNCE bound. Overfitting can take it below 0.
    double gaussian_bits = 0;  ///< 0 unless Question::gaussian is set.
    double ceiling = 0;  ///< The most that `bits` can be: log₂ of the test batch that was used.
    std::size_t steps = 0;  ///< The number of training batches.
    Rows weights;           ///< Meta-neurons × entries of X, in the input's unit.
};

/// How a set of jobs is run. The results depend on neither.
struct Workers {
    std::size_t threads = 1;
    /// Gets the fraction done, on the calling thread, many times a second. It may throw to stop.
    std::function<void(double)> progress;

    /// Returns workers for one stage of a longer task, whose progress runs from `first` to `last`.
    [[nodiscard]] Workers part(double first, double last) const;
};

/// Trains a critic for each question, and returns the answers in the same order. Throws UsageError
/// for a question that its raster cannot answer, and Error if a training diverges.
[[nodiscard]] std::vector<Answer> answer(std::span<const Question> questions,
                                         const Workers& workers);

/// A cell's information about its own future, from a histogram of up to 16 levels, less the
/// first-order bias.
[[nodiscard]] double self_information(const Raster& raster, std::size_t cell, std::size_t tau,
                                      std::size_t skip);

/// The toy model of the paper's appendix B: two Gaussian units with autocorrelation a, equal-time
/// correlation b, and correlation c from each to the other's future.
struct ToySynergy {
    /// Throws UsageError unless there is such a pair.
    ToySynergy(double a, double b, double c);

    double each;      ///< What one unit tells of its own future.
    double together;  ///< What the pair tells of the pair's future.
    double synergy;   ///< together − 2 × each.
};

}  // namespace neuromode
