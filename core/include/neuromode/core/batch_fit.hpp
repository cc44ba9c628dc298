#pragma once

#include <complex>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/base/block.hpp"
#include "neuromode/core/neuron_options.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// One neuron's exact solution. It holds only the neuron's name if the data do not determine one.
struct Solution {
    NeuronFilters filters;
    std::vector<double> correlations;               ///< Of every coherent mode, largest first.
    std::vector<std::complex<double>> eigenvalues;  ///< Of every normal mode, the upper of a pair.
    std::vector<double> peak_frequencies;  ///< As those of a Learner, for each kept coherent mode.
};

/// Fits neurons to a whole recording: `add` every block, then `solve` for each neuron. The result
/// is the exact solution for all the data, under the online neuron's rules for breaks.
///
/// It keeps the triangular QR factor of the windows instead of their covariance, which would square
/// the condition number: on nearly noiseless data that passes 1e16. Memory does not grow with the
/// data. `refresh`, `iterations` and `output` play no part, and the mode model's default ridge is
/// 1e-24, at the level of rounding.
class BatchFit {
public:
    /// Makes one neuron for each name. Throws UsageError for a bad option.
    BatchFit(std::vector<std::string> names, const NeuronOptions& options, std::size_t threads = 1);
    BatchFit(const BatchFit&) = delete;
    BatchFit& operator=(const BatchFit&) = delete;
    ~BatchFit();

    /// Takes the stream's next block, using its `exact` values if it has them. Throws UsageError
    /// unless the block has `options().inputs` channels for each neuron.
    void add(const Block& block);
    /// The same, with frequent calls of `pause` on this thread, with the share of the block that is
    /// done. If one throws, the fit is spoiled.
    void add(const Block& block, const std::function<void(double)>& pause);

    [[nodiscard]] std::size_t neurons() const;
    [[nodiscard]] const NeuronOptions& options() const;
    [[nodiscard]] NeuronStatus status(std::size_t neuron) const;
    [[nodiscard]] Solution solve(std::size_t neuron) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
