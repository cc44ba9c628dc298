#pragma once

// Compares the dynamic modes of a population with its meta-neurons, which are the learned sums of
// cells that best predict its future. The modes are the eigenvectors of U, the linear map that
// best takes the activity X one bin ahead. Times are in bins.

#include <complex>
#include <vector>

#include "neuromode/core/information.hpp"

namespace neuromode {

struct DynamicMode {
    std::complex<double> eigenvalue;  ///< Of a complex pair, the one above the real axis.
    double timescale;                 ///< −1 / ln|λ|; infinite unless |λ| < 1.
    double frequency;                 ///< Cycles a bin.
    double overlap;                   ///< With the meta-neurons, averaged over their trainings.
};

/// A principal direction φ of all the trainings' meta-neurons.
struct RankedFeature {
    double share;                 ///< The fraction of their squared length that lies along φ.
    double timescale;             ///< −1 / ln|φᵀ U φ|.
    double shuffled_timescale;    ///< The same with the U of time-shuffled activity.
    std::vector<double> weights;  ///< In the input's unit.
};

struct Timescales {
    std::vector<DynamicMode> modes;  ///< Slowest first.
    std::vector<RankedFeature> features;
    double chance_overlap;  ///< The `overlap` that a random direction would have.
};

/// Fits U = X₂ X₁⁺ to the question's X less its mean. Activity that is not binary is first scaled
/// to unit variance. `trained` must hold one or more answers to the question, with meta-neurons.
/// Throws UsageError for a question that its raster cannot answer.
[[nodiscard]] Timescales find_timescales(const Question& question, std::span<const Answer> trained,
                                         const Workers& workers);

}  // namespace neuromode
