// The same root-following as the product's, which is several times faster than Eigen's EigenSolver.

#include <Eigen/Dense>
#include <cmath>
#include <complex>

#include "plain_neuron.hpp"

namespace neuromode::bench {
namespace {

using Complex = std::complex<double>;

Complex reciprocal(Complex z) {
    return std::conj(z) / (z.real() * z.real() + z.imag() * z.imag());
}

class ModeSolver {
public:
    static constexpr int window = lags + 1;
    static constexpr int filters = 1;

    ModeSolver() {
        for (int i = 0; i < lags; ++i) {
            roots_[i] = std::polar(0.9, 6.283 * (i + 0.3) / lags);
        }
    }

    void solve(Fixed<window, window>& covariance, Fixed<filters, lags>& taps) {
        Fixed<lags, lags> past = covariance.bottomRightCorner<lags, lags>();
        past.diagonal().array() += 1e-12 * past.diagonal().mean();
        const Fixed<lags> c = past.llt().solve(covariance.bottomLeftCorner<lags, 1>());
        follow_roots(c);

        Eigen::Index top = 0;
        roots_.cwiseAbs2().maxCoeff(&top);
        const Complex root = roots_[top];
        Eigen::Matrix<Complex, lags, 1> left;
        Complex slope = left[0] = 1;
        for (int k = 1; k < lags; ++k) {
            left[k] = root * left[k - 1] - c[k - 1];
            slope = slope * root + left[k];
        }
        taps = (left * (std::pow(root, lags - 1) * reciprocal(slope))).real() *
               (std::abs(root.imag()) > 1e-7 ? 2 : 1);
    }

private:
    void follow_roots(const Fixed<lags>& c) {
        for (int i = 0; i < lags; ++i) {
            roots_[i] += Complex(0, i % 2 == 0 ? 1e-5 : -2e-5);
        }
        double moved = 1;
        for (int sweep = 0; sweep < 100 && moved > 1e-12; ++sweep) {
            moved = 0;
            for (int i = 0; i < lags; ++i) {
                Complex value = 1;
                Complex slope = 0;
                Complex repulsion = 0;
                for (int k = 0; k < lags; ++k) {
                    slope = slope * roots_[i] + value;
                    value = value * roots_[i] - c[k];
                    repulsion += k == i ? 0 : reciprocal(roots_[k] - roots_[i]);
                }
                const Complex step = value * reciprocal(slope + value * repulsion);
                roots_[i] -= step;
                moved = std::max(moved, step.real() * step.real() + step.imag() * step.imag());
            }
        }
    }

    Eigen::Matrix<Complex, lags, 1> roots_;
};

}  // namespace

Process mode_baseline(std::size_t neurons, std::size_t refresh) {
    return one_at_a_time<ModeSolver>(neurons, refresh);
}

}  // namespace neuromode::bench
