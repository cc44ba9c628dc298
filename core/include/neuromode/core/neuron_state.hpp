#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace neuromode {

/// How well a rhythm neuron predicts its band. Shares are of the band's variance.
struct RhythmFit {
    double error = 0;      ///< The deviation σ of each part's error, in the input's unit.
    double chance = 0;     ///< The share that it would predict of white noise.
    double lately = 0;     ///< The share that it has predicted over about the last 30 s.
    bool present = false;  ///< That is clearly above chance.
    bool judged = false;   ///< It has seen enough to tell.
};

/// One learned mode. Taps are newest first and in the input's unit; with several inputs, tap
/// `lag × inputs + input`.
struct ModeFilters {
    double correlation = 0;           ///< Of a coherent-set neuron.
    std::complex<double> eigenvalue;  ///< Of a mode neuron, for one sample; the upper of a pair.
    /// Another mode is nearly as strong, so the data fix the two together but not their order.
    bool degenerate = false;
    std::vector<double> predictive;
    std::vector<double> retrospective;  ///< Empty for a mode neuron.
    /// A rhythm neuron's filter for the imaginary part. `predictive` gives the real part, and
    /// `correlation` is the share of the variance that the two predict.
    std::vector<double> quadrature;
    RhythmFit rhythm;

    /// The correlation, or the eigenvalue's modulus.
    [[nodiscard]] double strength() const {
        return eigenvalue == 0.0 ? correlation : std::abs(eigenvalue);
    }
};

/// The filters that a neuron is using. A response is Σ tap[k] · (x[k] − mean[k]).
struct NeuronFilters {
    std::string name;
    std::vector<double> mean;        ///< Of each tap's input, newest first.
    std::vector<ModeFilters> modes;  ///< Strongest first; empty until the neuron has a filter.
};

/// A mode neuron's eigenvalue is degenerate when another's modulus is within this share of it.
constexpr double close_eigenvalues = 0.01;
/// A coherent mode is degenerate when another's μ = ρ² / (1 − ρ²) is within this share of it.
constexpr double close_strengths = 0.09;

/// What a neuron was doing at its newest sample. Only a `running` neuron has outputs other than 0.
enum class Activity {
    warming_up,  ///< It has no filter yet.
    running,
    refilling,  ///< Its window still spans a break, or its input is withheld.
    flat,       ///< Its input has stopped moving, or never moved.
    bad_input,  ///< Its input is NaN, infinite or outside the valid range.
};

struct NeuronStatus {
    Activity activity = Activity::warming_up;
    std::uint64_t windows = 0;         ///< Complete windows learned from.
    std::uint64_t breaks = 0;          ///< Times that a run of good samples was cut.
    std::uint64_t bad_samples = 0;     ///< NaN, infinite or out of range, filled or not.
    std::uint64_t filled_samples = 0;  ///< Bad or missing, and replaced by the last good value.
    std::uint64_t answered = 0;        ///< Samples for which it had an output,
    std::uint64_t samples = 0;         ///< out of this many. 0 if its kind does not count them.

    [[nodiscard]] double silent_share() const {
        return samples > answered
                   ? static_cast<double>(samples - answered) / static_cast<double>(samples)
                   : 0;
    }
};

}  // namespace neuromode
