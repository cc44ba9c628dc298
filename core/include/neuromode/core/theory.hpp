#pragma once

// Closed forms from the two neuron papers. All throw UsageError for input that has no answer.

#include <complex>
#include <cstddef>
#include <vector>

#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

using Rows = std::vector<std::vector<double>>;  ///< A matrix.

enum class Stability { stable, saddle, unstable };

struct SingularPair {
    std::complex<double> squared;       ///< λ². It can be complex only where Σ is indefinite.
    std::vector<double> predictive;     ///< v, of length 1; the real part if λ² is complex.
    std::vector<double> retrospective;  ///< u, likewise.
};

struct OuTheory {
    Stability stability;
    Rows sigma;  ///< A Σ + Σ Aᵀ = −D. A covariance only if stable; indefinite for a saddle.
    std::vector<SingularPair> pairs;  ///< Largest |λ²| first.
};

/// The linear singular functions of dx/dt = A x + ξ, ⟨ξ ξᵀ⟩ = D δ, at horizon τ (Pughe-Sanford et
/// al., equations 15 and 18). Σ has no unique value if two eigenvalues of A sum to 0. Up to 32
/// dimensions.
[[nodiscard]] OuTheory ornstein_uhlenbeck_theory(const Rows& a, const Rows& d, double tau);

/// x(t) = Σ cᵢ exp(aᵢ t), seen through white noise (Golkar et al., equation 9).
struct ExponentialSystem {
    std::vector<double> exponents;  ///< Distinct, in units of 1 / time.
    /// If empty, each is drawn anew for each trajectory, uniform in ±1.
    std::vector<double> coefficients;
    double step = 1;           ///< Time between samples.
    std::size_t samples = 80;  ///< Of a trajectory.
    std::size_t lags = 10;
    double noise = 0;  ///< Standard deviation.
};

struct NoisyTransition {
    /// The first row of A_ε, newest first. The other rows only shift the lag vector.
    std::vector<double> weights;
    std::vector<ModeFilters> modes;
};

/// The transition matrix that is learned, on average, in noise (equation 10).
[[nodiscard]] NoisyTransition noisy_transition(const ExponentialSystem& system);

struct OptimalFilter {
    std::vector<double> noiseless;  ///< The filter of least norm that picks out that mode exactly.
    std::vector<double> optimal;    ///< The one that does so best in noise (equation 11).
};

/// Finds the filters that extract the mode with the largest exponent. There must be at least as
/// many lags as exponents.
[[nodiscard]] OptimalFilter optimal_filter(const ExponentialSystem& system);

}  // namespace neuromode
