// It leaves out what only bad or degenerate input needs, which flatters it.

#include <Eigen/Dense>
#include <cmath>
#include <vector>

#include "baselines.hpp"

namespace neuromode::bench {
namespace {

constexpr int lags = 10;
constexpr int window = 2 * lags;
constexpr int modes = 2;
constexpr int vectors = modes + 1;
constexpr int outputs = 4 * modes;

template <int Rows, int Cols = 1>
using Fixed = Eigen::Matrix<double, Rows, Cols>;

class PlainNeuron {
public:
    void step(float sample, float* output, std::size_t refresh) {
        pivot_ = seen_ == 0 ? sample : pivot_;
        z_.tail<window - 1>() = z_.head<window - 1>().eval();
        z_[0] = sample - pivot_;
        if (++seen_ >= window) {
            products_ = beta_ * products_ + z_.lazyProduct(z_.transpose());
            sums_ = beta_ * sums_ + z_;
            weight_ = beta_ * weight_ + 1;
        }
        const Fixed<2 * modes> y = filters_.lazyProduct(z_.head<lags>() - mean_);
        for (Eigen::Index k = 0; k < y.size(); ++k) {
            output[2 * k] = static_cast<float>(std::max(y[k], 0.0));
            output[2 * k + 1] = static_cast<float>(std::max(-y[k], 0.0));
        }
        if (--until_refresh_ == 0) {
            until_refresh_ = refresh;
            if (seen_ >= std::size_t{3} * window - 1) {
                solve();
            }
        }
    }

    explicit PlainNeuron(std::size_t refresh) : until_refresh_(refresh) {}

private:
    void solve() {
        const Fixed<window> mean = sums_ / weight_;
        Fixed<window, window> c = products_ / weight_ - mean.lazyProduct(mean.transpose());
        c.diagonal().head<lags>().array() += 1e-9 * c.diagonal().head<lags>().mean();
        c.diagonal().tail<lags>().array() += 1e-9 * c.diagonal().tail<lags>().mean();
        const Eigen::LLT<Eigen::Ref<Fixed<window, window>>> in_place(c);
        const auto f = c.topLeftCorner<lags, lags>();
        const auto b = c.bottomLeftCorner<lags, lags>();
        const auto r = c.bottomRightCorner<lags, lags>();

        Fixed<lags, vectors> images = b.transpose().lazyProduct(basis_);
        Fixed<lags, vectors> v = b.lazyProduct(images);
        for (int k = 0; k < vectors; ++k) {
            r.triangularView<Eigen::Lower>().solveInPlace(v.col(k));
            for (int earlier = 0; earlier < k; ++earlier) {
                v.col(k) -= v.col(earlier).dot(v.col(k)) * v.col(earlier);
            }
            v.col(k).normalize();
        }
        for (int k = 0; k < vectors; ++k) {
            r.transpose().triangularView<Eigen::Upper>().solveInPlace(v.col(k));
        }
        images = b.transpose().lazyProduct(v);
        Eigen::SelfAdjointEigenSolver<Fixed<vectors, vectors>> ritz;
        ritz.computeDirect(images.transpose().lazyProduct(images));

        for (Eigen::Index k = 0; k < vectors; ++k) {
            const Eigen::Index rank = vectors - 1 - k;
            Fixed<vectors> turn =
                ritz.eigenvectors().col(rank) / std::sqrt(1 + ritz.eigenvalues()[rank]);
            turn *= v.row(0).dot(turn) < 0 ? -1 : 1;
            basis_.col(k) = v * turn;
            if (k < modes) {
                Fixed<lags> u = (images * turn).normalized();
                f.transpose().triangularView<Eigen::Upper>().solveInPlace(u);
                filters_.row(2 * k) = basis_.col(k);
                filters_.row(2 * k + 1) = u;
            }
        }
        mean_ = mean.head<lags>();
    }

    Fixed<window, window> products_ = Fixed<window, window>::Zero();
    Fixed<window> z_ = Fixed<window>::Zero();
    Fixed<window> sums_ = Fixed<window>::Zero();
    Fixed<lags, vectors> basis_ = Fixed<lags, vectors>::Identity();
    Fixed<2 * modes, lags> filters_ = Fixed<2 * modes, lags>::Zero();
    Fixed<lags> mean_ = Fixed<lags>::Zero();
    double beta_ = std::exp(-1e-4);
    double weight_ = 0;
    double pivot_ = 0;
    std::size_t seen_ = 0;
    std::size_t until_refresh_;
};

}  // namespace

Process coherent_baseline(std::size_t neurons, std::size_t refresh) {
    return [all = std::vector(neurons, PlainNeuron(refresh)), refresh](
               std::span<const float> input, std::span<float> output) mutable {
        const std::size_t width = all.size();
        for (std::size_t neuron = 0; neuron < width; ++neuron) {
            for (std::size_t index = neuron; index < input.size(); index += width) {
                all[neuron].step(input[index], &output[index * outputs], refresh);
            }
        }
    };
}

}  // namespace neuromode::bench
