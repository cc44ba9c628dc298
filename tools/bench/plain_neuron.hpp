#pragma once

// What the baselines share. It leaves out what only bad or degenerate input needs, which flatters
// them.

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "baselines.hpp"

namespace neuromode::bench {

constexpr int lags = 10;

template <int Rows, int Cols = 1>
using Fixed = Eigen::Matrix<double, Rows, Cols>;

/// `Solver` has the sizes, and turns a covariance into filters.
template <class Solver>
class PlainNeuron {
public:
    explicit PlainNeuron(std::size_t refresh) : refresh_(refresh), until_refresh_(refresh) {}

    void step(float sample, float* output) {
        pivot_ = seen_ == 0 ? sample : pivot_;
        z_.template tail<window - 1>() = z_.template head<window - 1>().eval();
        z_[0] = sample - pivot_;
        if (++seen_ >= window) {
            products_ = beta_ * products_ + z_.lazyProduct(z_.transpose());
            sums_ = beta_ * sums_ + z_;
            weight_ = beta_ * weight_ + 1;
        }
        const Fixed<Solver::filters> y = filters_.lazyProduct(z_.template head<lags>() - mean_);
        for (Eigen::Index k = 0; k < y.size(); ++k) {
            output[2 * k] = static_cast<float>(std::max(y[k], 0.0));
            output[2 * k + 1] = static_cast<float>(std::max(-y[k], 0.0));
        }
        if (--until_refresh_ == 0) {
            until_refresh_ = refresh_;
            if (seen_ >= std::size_t{3} * window - 1) {
                const Fixed<window> mean = sums_ / weight_;
                Fixed<window, window> covariance =
                    products_ / weight_ - mean.lazyProduct(mean.transpose());
                solver_.solve(covariance, filters_);
                mean_ = mean.template head<lags>();
            }
        }
    }

private:
    static constexpr int window = Solver::window;

    Fixed<window, window> products_ = Fixed<window, window>::Zero();
    Fixed<window> z_ = Fixed<window>::Zero();
    Fixed<window> sums_ = Fixed<window>::Zero();
    Fixed<Solver::filters, lags> filters_ = Fixed<Solver::filters, lags>::Zero();
    Fixed<lags> mean_ = Fixed<lags>::Zero();
    Solver solver_;
    double beta_ = std::exp(-1e-4);
    double weight_ = 0;
    double pivot_ = 0;
    std::size_t seen_ = 0;
    std::size_t refresh_;
    std::size_t until_refresh_;
};

template <class Solver>
Process one_at_a_time(std::size_t neurons, std::size_t refresh) {
    return [all = std::vector(neurons, PlainNeuron<Solver>(refresh))](
               std::span<const float> input, std::span<float> output) mutable {
        const std::size_t width = all.size();
        for (std::size_t neuron = 0; neuron < width; ++neuron) {
            for (std::size_t index = neuron; index < input.size(); index += width) {
                all[neuron].step(input[index], &output[index * 2 * Solver::filters]);
            }
        }
    };
}

}  // namespace neuromode::bench
