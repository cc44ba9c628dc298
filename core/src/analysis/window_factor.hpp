#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "analysis/dense.hpp"
#include "neuromode/core/neuron_options.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// One neuron's complete windows, folded into a triangular factor as they come.
class WindowFactor {
public:
    /// `options` are resolved, and outlive this.
    explicit WindowFactor(const NeuronOptions& options);

    /// One value for each input.
    void add(std::span<const double> sample) { take(sample, false); }
    /// Acts as `count` NaN samples would, in bounded time.
    void add_missing(std::uint64_t count);
    void mark_break();

    [[nodiscard]] NeuronStatus status() const;

    struct Result {
        MatrixXd factor;      ///< R with Rᵀ R the covariance of f and then p.
        VectorXd mean;        ///< Of the whole window.
        MatrixXd covariance;  ///< Of the whole window too.
    };
    [[nodiscard]] Result result() const;

private:
    /// The factor of the columns [1, window − pivot], with the pending windows in it.
    [[nodiscard]] MatrixXd folded() const;
    void take(std::span<const double> sample, bool missing);
    void learn_window();

    const NeuronOptions* options_;
    Index entries_;
    std::vector<double> window_;  ///< Newest first.
    std::vector<double> bad_runs_;
    double repeat_run_ = 0;
    std::size_t good_run_ = 0;
    bool moved_ = false;
    NeuronStatus status_;

    VectorXd pivot_;
    MatrixXd factor_;
    MatrixXd pending_;  ///< A window to a column.
    Index pending_count_ = 0;
};

}  // namespace neuromode
