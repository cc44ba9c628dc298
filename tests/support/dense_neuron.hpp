#pragma once

#include <memory>
#include <span>
#include <vector>

#include "neuromode/core/neuron_options.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode::test {

/// The neuron straight from its definition: a dense covariance of the complete windows, and the
/// exact canonical pairs from Eigen's SVD. It knows no flat channels, fill or signs.
class DenseNeuron {
public:
    explicit DenseNeuron(const NeuronOptions& options);
    DenseNeuron(const DenseNeuron&) = delete;
    DenseNeuron& operator=(const DenseNeuron&) = delete;
    ~DenseNeuron();

    /// Rows of `options.inputs` values.
    void learn(std::span<const float> rows);
    void mark_break();
    void set_memory(double memory);

    [[nodiscard]] bool complete() const;  ///< The newest window.
    [[nodiscard]] std::size_t windows() const;
    /// Every mode, not only the first `modes`.
    [[nodiscard]] NeuronFilters solve() const;
    /// Of the mode model, largest first, from the inverse of the dense matrix of eigenvectors.
    [[nodiscard]] std::vector<ModeFilters> normal_modes() const;
    /// To the newest samples, less `mean`.
    [[nodiscard]] double respond(const std::vector<double>& taps,
                                 const std::vector<double>& mean) const;
    /// Between the outputs of two filters, under the present covariance.
    [[nodiscard]] double correlation(const std::vector<double>& a,
                                     const std::vector<double>& b) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// Whether a mode's μ = ρ² / (1 − ρ²) is 10% clear of both its neighbours'.
[[nodiscard]] bool is_clear(const NeuronFilters& exact, std::size_t mode);

/// The cosine of the angle between two filters.
[[nodiscard]] double cosine(const std::vector<double>& a, const std::vector<double>& b);

}  // namespace neuromode::test
