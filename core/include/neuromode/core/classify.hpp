#pragma once

// Is a measured temporal filter predictive or retrospective? (Pughe-Sanford et al., supplement 7.)
// Taps are newest first, so tap k sits at time −k, and every α is for one sample.

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "neuromode/base/errors.hpp"

namespace neuromode {

enum class FilterClass {
    predictive,     ///< Orthogonal to decaying exponentials only.
    retrospective,  ///< Orthogonal to growing exponentials only.
    both,
    neither,
};

struct ClassifyOptions {
    /// α is swept from minus this to plus this. The default is 20 divided by the span of the taps
    /// that are not 0, which gives the paper's range for its 40 taps.
    std::optional<double> alpha_max;
    bool gabor = false;    ///< Replace the filter by its best Gabor function first.
    double threshold = 0;  ///< Then set to 0 the taps below this share of the filter's length.
};

struct Classification {
    FilterClass kind = FilterClass::neither;
    std::vector<double> taps;        ///< The filter after the options, scaled to a norm of 1.
    std::vector<double> orthogonal;  ///< Every α at which the cosine crosses 0, rising.
    double aligned = 0;              ///< The α with the largest cosine, of either sign.
    double alignment = 0;            ///< That cosine.
    double alpha_max = 0;
    std::optional<double> gabor_share;  ///< The fraction of the energy that the fit explains.
};

/// A filter has fewer than two taps, one that is not finite, or none but 0.
class UnusableFilter : public Error {
public:
    using Error::Error;
};

/// Classifies a filter by the exponentials exp(α t) to which it is orthogonal. One that changes by
/// less than 15% across the filter counts as a constant, and so is neither growing nor decaying.
/// Throws UnusableFilter, or UsageError for a bad option.
[[nodiscard]] Classification classify_filter(std::span<const double> taps,
                                             const ClassifyOptions& options = {});

/// The cosine between the filter and exp(α t), over the span of its taps that are not 0.
[[nodiscard]] double cosine_with_exponential(std::span<const double> taps, double alpha);

/// The response to a unit step, from the sample at which it rises.
[[nodiscard]] std::vector<double> step_response(std::span<const double> taps);

/// The least-squares a exp(−((k − τ) / w)²) cos(2π f (k − τ) + φ), at each tap.
[[nodiscard]] std::vector<double> fit_gabor(std::span<const double> taps);

struct Interval {
    double low;
    double high;
};

/// The exact (Clopper–Pearson) 95% interval of a proportion.
[[nodiscard]] Interval binomial_interval(std::size_t successes, std::size_t trials);

}  // namespace neuromode
