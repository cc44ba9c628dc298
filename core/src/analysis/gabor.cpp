// The fit has many local minima, so Levenberg–Marquardt starts from the best few of a grid. The
// amplitude and phase are linear, and are solved for exactly at every shape.

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "analysis/dense.hpp"
#include "neuromode/core/classify.hpp"

namespace neuromode {
namespace {

using Shape = Eigen::Vector3d;  ///< The centre, the logarithm of the width, and radians a tap.

/// What is left of the taps after the best Gabor function of this shape.
VectorXd residual(const VectorXd& taps, const Shape& shape) {
    VectorXd cosine(taps.size());
    VectorXd sine(taps.size());
    const double width = std::exp(shape[1]);
    const std::complex<double> turn = std::polar(1.0, shape[2]);
    std::complex<double> wave = std::polar(1.0, -shape[2] * shape[0]);
    for (Index k = 0; k < taps.size(); ++k, wave *= turn) {
        const double distance = (static_cast<double>(k) - shape[0]) / width;
        const double envelope = std::abs(distance) < 12 ? std::exp(-distance * distance) : 0;
        cosine[k] = envelope * wave.real();
        sine[k] = envelope * wave.imag();
    }
    cosine.normalize();
    sine -= sine.dot(cosine) * cosine;
    sine.normalize();
    return taps - taps.dot(cosine) * cosine - taps.dot(sine) * sine;
}

VectorXd descend(const VectorXd& taps, Shape shape) {
    VectorXd left = residual(taps, shape);
    MatrixXd jacobian(taps.size(), 3);
    double damping = 1e-3;
    for (int step = 0; step < 60 && damping < 1e6; ++step) {
        for (Index i = 0; i < 3; ++i) {
            jacobian.col(i) = (residual(taps, shape + 1e-6 * Shape::Unit(i)) - left) * 1e6;
        }
        MatrixXd normal = jacobian.transpose() * jacobian;
        normal.diagonal().array() = normal.diagonal().array() * (1 + damping) + 1e-30;
        const Shape next = shape - solve_square(normal, jacobian.transpose() * left);
        const VectorXd next_left = residual(taps, next);
        const double gain = left.squaredNorm() - next_left.squaredNorm();
        damping *= gain > 0 ? 0.2 : 10;
        if (gain > 0) {
            shape = next;
            left = next_left;
            if (gain < 1e-7 * left.squaredNorm()) {
                damping = 1e6;
            }
        }
    }
    return left;
}

}  // namespace

std::vector<double> fit_gabor(std::span<const double> taps) {
    const VectorXd target = to_eigen(taps);
    const auto count = static_cast<double>(target.size());
    Index peak = 0;
    target.cwiseAbs().maxCoeff(&peak);
    std::vector<std::pair<double, Shape>> starts;
    for (double width = count / 2; width > 0.5; width /= 2) {
        for (double radians = 0.5; radians < 40 && radians / width < std::numbers::pi;
             radians *= 1.5) {
            const Shape shape(static_cast<double>(peak), std::log(width), radians / width);
            starts.emplace_back(residual(target, shape).squaredNorm(), shape);
        }
    }
    std::ranges::sort(starts, {}, &std::pair<double, Shape>::first);
    VectorXd best = target;
    for (const auto& [error, shape] :
         std::span(starts).first(std::min<std::size_t>(3, starts.size()))) {
        const VectorXd left = descend(target, shape);
        if (left.squaredNorm() < best.squaredNorm()) {
            best = left;
        }
    }
    return to_vector(target - best);
}

}  // namespace neuromode
