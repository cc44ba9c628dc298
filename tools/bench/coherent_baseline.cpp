#include <Eigen/Dense>
#include <cmath>

#include "plain_neuron.hpp"

namespace neuromode::bench {
namespace {

class CoherentSolver {
public:
    static constexpr int window = 2 * lags;
    static constexpr int modes = 2;
    static constexpr int vectors = modes + 1;
    static constexpr int filters = 2 * modes;

    void solve(Fixed<window, window>& c, Fixed<filters, lags>& taps) {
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
                taps.row(2 * k) = basis_.col(k);
                taps.row(2 * k + 1) = u;
            }
        }
    }

private:
    Fixed<lags, vectors> basis_ = Fixed<lags, vectors>::Identity();
};

}  // namespace

Process coherent_baseline(std::size_t neurons, std::size_t refresh) {
    return one_at_a_time<CoherentSolver>(neurons, refresh);
}

}  // namespace neuromode::bench
