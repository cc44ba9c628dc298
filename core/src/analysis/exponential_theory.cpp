// Equations 10 and 11 of Golkar et al. Both are ridge regressions on the noiseless lag vectors, and
// are solved from a factor of their second moments, which keeps twice the digits. X Xᵀ is taken as
// a mean over windows, so that ε is the noise of one sample.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analysis/dense.hpp"
#include "neuromode/base/errors.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/core/theory.hpp"

namespace neuromode {
namespace {

void check(const ExponentialSystem& system) {
    const auto require = [](bool holds, const char* rule) {
        if (!holds) {
            throw UsageError(rule);
        }
    };
    std::vector<double> sorted = system.exponents;
    require(!sorted.empty() && sorted.size() <= 64 && to_eigen(sorted).allFinite(),
            "there must be from 1 to 64 finite exponents");
    std::ranges::sort(sorted);
    require(std::ranges::adjacent_find(sorted) == sorted.end(), "the exponents must be distinct");
    require((system.coefficients.empty() || system.coefficients.size() == sorted.size()) &&
                to_eigen(system.coefficients).allFinite(),
            "there must be one finite coefficient for each exponent");
    require(system.step > 0, "step must be above 0");
    require(system.noise >= 0 && system.noise < 1e100, "noise must be from 0 to 1e100");
    require(system.lags >= 1 && system.lags <= 512, "lags must be from 1 to 512");
    require(system.samples > system.lags && system.samples <= 1'000'000,
            "samples must be more than lags, and at most 1,000,000");
    require(
        to_eigen(sorted).cwiseAbs().maxCoeff() * system.step * static_cast<double>(system.lags) <
                200 &&
            sorted.back() * system.step * static_cast<double>(system.samples) < 200,
        "the exponentials overflow: use a shorter step, or fewer samples");
}

/// Row i is mode i in a window of `length`, newest first, where its present value is 1.
MatrixXd mode_shapes(const ExponentialSystem& system, std::size_t length) {
    const VectorXd ages =
        VectorXd::LinSpaced(static_cast<Index>(length), 0, static_cast<double>(length - 1));
    return (-system.step * to_eigen(system.exponents) * ages.transpose()).array().exp();
}

/// F with Fᵀ F the mean of z zᵀ over the windows z of `length`.
MatrixXd window_factor(const ExponentialSystem& system, std::size_t length) {
    const auto windows = static_cast<Index>(system.samples - length + 1);
    const auto count = static_cast<Index>(system.exponents.size());
    const VectorXd times = VectorXd::LinSpaced(windows, static_cast<double>(length - 1),
                                               static_cast<double>(system.samples - 1));
    MatrixXd values = MatrixXd::Zero(std::max(windows, count), count);
    values.topRows(windows) =
        (system.step * times * to_eigen(system.exponents).transpose()).array().exp() /
        std::sqrt(static_cast<double>(windows));
    // Independent coefficients, uniform in ±1, have variance 1/3 and no cross terms.
    const MatrixXd amplitudes =
        system.coefficients.empty()
            ? MatrixXd((values.colwise().norm() / std::sqrt(3)).asDiagonal())
            : triangular_factor(values * to_eigen(system.coefficients).asDiagonal());
    return amplitudes * mode_shapes(system, length);
}

}  // namespace

NoisyTransition noisy_transition(const ExponentialSystem& system) {
    check(system);
    const MatrixXd factor = window_factor(system, system.lags + 1);
    const auto weights =
        to_vector(Svd(factor.rightCols(factor.cols() - 1)).solve(factor.col(0), system.noise));
    return {weights, normal_modes(weights, system.lags)};
}

OptimalFilter optimal_filter(const ExponentialSystem& system) {
    check(system);
    if (system.lags < system.exponents.size()) {
        throw UsageError(fmt::format("{} lags cannot tell {} exponentials apart", system.lags,
                                     system.exponents.size()));
    }
    const auto top = std::ranges::max_element(system.exponents) - system.exponents.begin();
    const MatrixXd shapes = mode_shapes(system, system.lags);
    const VectorXd noiseless = Svd(shapes).solve(VectorXd::Unit(shapes.rows(), top));
    const MatrixXd factor = window_factor(system, system.lags);
    return {to_vector(noiseless), to_vector(Svd(factor).solve(factor * noiseless, system.noise))};
}

}  // namespace neuromode
