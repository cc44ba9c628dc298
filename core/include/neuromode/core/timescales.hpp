#pragma once

// The dynamic modes of a population, beside its meta-neurons. Times are in bins.

#include <complex>
#include <vector>

#include "neuromode/core/information.hpp"

namespace neuromode {

struct DynamicMode {
    std::complex<double> eigenvalue;  ///< The upper of a pair.
    double timescale;                 ///< −1 / ln|λ|; infinite unless |λ| < 1.
    double frequency;                 ///< Cycles a bin.
    double overlap;                   ///< With the meta-neurons, averaged over their trainings.
};

/// A principal direction φ of all the trainings' meta-neurons.
struct RankedFeature {
    double share;                 ///< Of their squared length.
    double timescale;             ///< −1 / ln|φᵀ U φ|.
    double shuffled_timescale;    ///< The same with the U of time-shuffled activity.
    std::vector<double> weights;  ///< In the input's unit.
};

struct Timescales {
    std::vector<DynamicMode> modes;  ///< Slowest first.
    std::vector<RankedFeature> features;
    double chance_overlap;  ///< Of a random direction.
};

/// U = X₂ X₁⁺ of the question's X less its mean, compared with `trained` meta-neurons. Activity
/// that is not binary is first scaled to unit variance.
[[nodiscard]] Timescales find_timescales(const Question& question, std::span<const Answer> trained,
                                         const Workers& workers);

}  // namespace neuromode
