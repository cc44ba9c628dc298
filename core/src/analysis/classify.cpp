#include "neuromode/core/classify.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "analysis/dense.hpp"
#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

constexpr int sweep_steps = 400;
constexpr double constant_within = 0.15;

/// Where `f` changes sign between `low` and `high`.
template <class Function>
double bisect(const Function& f, double low, double high) {
    const bool positive_at_low = f(low) > 0;
    for (int step = 0; step < 45; ++step) {
        const double middle = (low + high) / 2;
        ((f(middle) > 0) == positive_at_low ? low : high) = middle;
    }
    return (low + high) / 2;
}

std::span<const double> support(std::span<const double> taps) {
    while (!taps.empty() && (taps.front() == 0 || taps.back() == 0)) {
        taps = taps.front() == 0 ? taps.subspan(1) : taps.first(taps.size() - 1);
    }
    return taps;
}

std::vector<double> prepare(std::span<const double> taps, const ClassifyOptions& options,
                            Classification& result) {
    if (taps.size() < 2 || !to_eigen(taps).allFinite() || to_eigen(taps).stableNorm() == 0) {
        throw UnusableFilter("a filter needs at least two taps, all finite and not all 0");
    }
    VectorXd shape = to_eigen(taps).stableNormalized();
    if (options.gabor) {
        const std::vector<double> fit = fit_gabor(to_vector(shape));
        result.gabor_share = 1 - (shape - to_eigen(fit)).squaredNorm();
        shape = to_eigen(fit).normalized();
    }
    shape = (shape.array().abs() < options.threshold).select(0, shape);
    if (shape.norm() == 0) {
        throw UnusableFilter(fmt::format("a threshold of {} leaves no tap", options.threshold));
    }
    return to_vector(shape.normalized());
}

FilterClass class_of(const Classification& result) {
    const double constant =
        constant_within / std::max<double>(1, static_cast<double>(support(result.taps).size() - 1));
    const bool decaying = !result.orthogonal.empty() && result.orthogonal.front() < -constant;
    const bool growing = !result.orthogonal.empty() && result.orthogonal.back() > constant;
    if (decaying == growing) {
        return growing ? FilterClass::both : FilterClass::neither;
    }
    return decaying ? FilterClass::predictive : FilterClass::retrospective;
}

}  // namespace

double cosine_with_exponential(std::span<const double> taps, double alpha) {
    taps = support(taps);
    // Horner's rule toward the end where the exponential is largest, so that nothing overflows.
    const double ratio = std::exp(-std::abs(alpha));
    double product = 0;
    double exponential_energy = 0;
    double energy = 0;
    for (std::size_t i = 0; i < taps.size(); ++i) {
        const double tap = taps[alpha > 0 ? taps.size() - 1 - i : i];
        product = product * ratio + tap;
        exponential_energy = exponential_energy * (ratio * ratio) + 1;
        energy += tap * tap;
    }
    return product / std::sqrt(energy * exponential_energy);
}

Classification classify_filter(std::span<const double> taps, const ClassifyOptions& options) {
    Classification result;
    if (!(options.threshold >= 0 && options.threshold < 1)) {
        throw UsageError(
            fmt::format("threshold is {}, but must be from 0 to below 1", options.threshold));
    }
    result.taps = prepare(taps, options, result);
    result.alpha_max = options.alpha_max.value_or(
        20 / static_cast<double>(std::max<std::size_t>(2, support(taps).size())));
    if (!(result.alpha_max > 0 && result.alpha_max <= 100)) {
        throw UsageError(fmt::format(
            "alpha-max is {} a sample, but must be above 0 and at most 100", result.alpha_max));
    }

    const auto cosine = [&](double alpha) { return cosine_with_exponential(result.taps, alpha); };
    const double spacing = 2 * result.alpha_max / sweep_steps;
    double previous = 0;
    for (int step = 0; step <= sweep_steps; ++step) {
        const double alpha = step * spacing - result.alpha_max;
        const double value = cosine(alpha);
        if (step > 0 && (value > 0) != (previous > 0)) {
            result.orthogonal.push_back(
                bisect(cosine, (step - 1) * spacing - result.alpha_max, alpha));
        }
        if (std::abs(value) > std::abs(result.alignment)) {
            result.aligned = alpha;
            result.alignment = value;
        }
        previous = value;
    }
    if (std::abs(result.aligned) < result.alpha_max - spacing / 2) {
        const auto slope = [&](double alpha) {
            return cosine(alpha + 1e-3 * spacing) - cosine(alpha - 1e-3 * spacing);
        };
        result.aligned = bisect(slope, result.aligned - spacing, result.aligned + spacing);
        result.alignment = cosine(result.aligned);
    }
    result.kind = class_of(result);
    return result;
}

std::vector<double> step_response(std::span<const double> taps) {
    std::vector<double> response(taps.size());
    std::partial_sum(taps.begin(), taps.end(), response.begin());
    return response;
}

Interval binomial_interval(std::size_t successes, std::size_t trials) {
    // The p at which `count` or more successes have a chance of 2.5%.
    const auto lower_bound = [n = static_cast<double>(trials), trials](std::size_t count) {
        const auto excess = [&](double p) {
            double tail = 0;
            for (std::size_t i = count; i <= trials; ++i) {
                const auto k = static_cast<double>(i);
                tail += std::exp(std::lgamma(n + 1) - std::lgamma(k + 1) - std::lgamma(n - k + 1) +
                                 k * std::log(p) + (n - k) * std::log1p(-p));
            }
            return tail - 0.025;
        };
        return count == 0 ? 0 : bisect(excess, 1e-300, 1);
    };
    return {lower_bound(successes), 1 - lower_bound(trials - successes)};
}

}  // namespace neuromode
