#include "analysis/peaks.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "analysis/dense.hpp"

namespace neuromode {
namespace {

using Eigen::ArrayXd;

constexpr Index highest_order = 48;

/// Evenly spaced frequencies.
struct Grid {
    Grid(Index points, double low, double high)
        : frequencies(ArrayXd::LinSpaced(points, low, high)),
          cosines((2 * std::numbers::pi * frequencies).cos()) {}

    /// |Σ taps[k] z^k|² on the unit circle, by Goertzel's recurrence.
    [[nodiscard]] ArrayXd power(const VectorXd& taps) const {
        ArrayXd last = ArrayXd::Zero(cosines.size());
        ArrayXd earlier = last;
        for (const double tap : taps) {
            earlier = tap + 2 * cosines * last - earlier;
            earlier.swap(last);
        }
        return (last - cosines * earlier).square() + (1 - cosines.square()) * earlier.square();
    }

    ArrayXd frequencies;
    ArrayXd cosines;
};

/// The filter that leaves only what the earlier samples do not predict of the newest.
VectorXd innovation_filter(const MatrixXd& covariance) {
    const Index order = std::min(covariance.rows() - 1, highest_order);
    MatrixXd earlier = covariance.block(1, 1, order, order);
    earlier.diagonal().array() += 1e-10 * covariance(0, 0);
    VectorXd taps(order + 1);
    taps << 1, -solve_square(earlier, covariance.block(1, 0, order, 1));
    return taps;
}

/// The top of that hill of the spectrum |filter|² / |innovation|² which holds the most power. A
/// thin spike can be higher, but says little of the output.
double main_peak(const VectorXd& filter, const VectorXd& innovation) {
    static const Grid coarse(257, 0, 0.5);
    const auto spectrum = [&](const Grid& grid) -> ArrayXd {
        return grid.power(filter) / (grid.power(innovation) + 1e-300);
    };
    const ArrayXd heights = spectrum(coarse);
    const Index last = heights.size() - 1;
    const double contender = heights.maxCoeff() / 1000;
    double best = 0;
    double most_power = 0;
    for (Index top = 0, start = 0; start < last; top = start) {
        while (top < last && heights[top + 1] >= heights[top]) {
            ++top;
        }
        Index end = top;
        while (end < last && !(heights[end + 1] >= heights[end])) {
            ++end;
        }
        if (heights[top] >= contender) {
            // A line can hide between the points of the grid, so the top is looked at closely.
            const Index below = std::max(top - 1, start);
            const Index above = std::min(top + 1, end);
            const Grid fine(41, coarse.frequencies[below], coarse.frequencies[above]);
            const ArrayXd close = spectrum(fine);
            const double power = heights.segment(start, below - start).sum() +
                                 heights.segment(above + 1, end - above).sum() +
                                 close.mean() * static_cast<double>(above - below);
            if (power > most_power) {
                most_power = power;
                best =
                    fine.frequencies[std::max_element(close.begin(), close.end()) - close.begin()];
            }
        }
        start = end;
    }
    return best;
}

}  // namespace

std::vector<double> output_peaks(std::span<const double> covariance, std::size_t inputs,
                                 std::span<const ModeFilters> modes) {
    const auto entries = static_cast<Index>(std::lround(std::sqrt(covariance.size())));
    const Eigen::Map<const MatrixXd> window(covariance.data(), entries, entries);
    std::vector<double> peaks;
    if (entries < 2 || modes.empty()) {
        return peaks;
    }
    const VectorXd innovation = inputs == 1 ? innovation_filter(window) : VectorXd();
    for (const ModeFilters& mode : modes) {
        const VectorXd filter = to_eigen(mode.predictive);
        if (inputs == 1) {
            peaks.push_back(main_peak(filter, innovation));
            continue;
        }
        // Several inputs have no one spectrum, so the output's own shifted copies are fitted.
        const auto step = static_cast<Index>(inputs);
        const Index copies = std::min((entries - filter.size()) / step, highest_order) + 1;
        MatrixXd shifted = MatrixXd::Zero(entries, copies);
        for (Index copy = 0; copy < copies; ++copy) {
            shifted.col(copy).segment(copy * step, filter.size()) = filter;
        }
        peaks.push_back(
            main_peak(VectorXd::Ones(1),
                      innovation_filter(product(shifted.transpose(), product(window, shifted)))));
    }
    return peaks;
}

}  // namespace neuromode
