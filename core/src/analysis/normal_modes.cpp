#include "neuromode/core/normal_modes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "analysis/dense.hpp"

namespace neuromode {
namespace {

using Complex = std::complex<double>;

/// The left eigenvector, by the recurrence that kernel/mode-inl.hpp explains.
std::vector<double> filter_of(std::span<const double> c, Complex root) {
    std::vector<Complex> v(c.size() + 1);
    if (std::abs(root) > 1) {
        for (std::size_t k = c.size(); k-- > 0;) {
            v[k] = (v[k + 1] + c[k]) / root;
        }
    } else {
        v[0] = 1;
        for (std::size_t k = 1; k < c.size(); ++k) {
            v[k] = root * v[k - 1] - c[k - 1];
        }
    }
    Complex overlap = 0;
    for (std::size_t k = c.size(); k-- > 0;) {
        overlap = overlap / root + v[k];
    }
    std::vector<double> taps(c.size());
    for (std::size_t k = 0; k < c.size(); ++k) {
        const double tap = (root.imag() > 0 ? 2 : 1) * (v[k] / overlap).real();
        taps[k] = std::abs(tap) < 1e100 ? tap : 0;
    }
    return taps;
}

}  // namespace

std::vector<ModeFilters> normal_modes(std::span<const double> weights, std::size_t count) {
    const auto size = static_cast<Index>(weights.size());
    MatrixXd companion = MatrixXd::Zero(size, size);
    companion.row(0) = to_eigen(weights);
    companion.bottomLeftCorner(size - 1, size - 1).setIdentity();
    std::vector<Complex> roots;
    const Eigensystem system(companion, false);
    std::ranges::copy_if(system.values, std::back_inserter(roots),
                         [](Complex root) { return root.imag() >= 0; });

    std::vector<ModeFilters> modes;
    for (const Complex root : std::span(roots).first(std::min(count, roots.size()))) {
        const auto close = std::ranges::count_if(roots, [&](Complex other) {
            return std::abs(std::abs(other) - std::abs(root)) < close_eigenvalues * std::abs(root);
        });
        modes.push_back(
            {.eigenvalue = root, .degenerate = close > 1, .predictive = filter_of(weights, root)});
    }
    return modes;
}

std::size_t count_phases(std::span<const double> taps) {
    const double least = taps.empty() ? 0 : 0.01 * to_eigen(taps).cwiseAbs().maxCoeff();
    std::size_t phases = 0;
    double sign = 0;
    for (const double tap : taps) {
        if (std::abs(tap) > least && tap * sign <= 0) {
            sign = std::copysign(1, tap);
            ++phases;
        }
    }
    return phases;
}

double growth_rate(std::complex<double> eigenvalue) {
    return std::log(std::abs(eigenvalue));
}

double frequency(std::complex<double> eigenvalue) {
    return std::abs(std::arg(eigenvalue)) / (2 * std::numbers::pi);
}

}  // namespace neuromode
