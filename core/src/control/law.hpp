#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>

#include "neuromode/core/controller.hpp"

namespace neuromode {

/// What a controller neuron has made of its moments. With n = lags and N = n + artefact, its
/// regressors are y(t − 1) … y(t − n) and then u(t − 1) … u(t − N).
struct ControlFilters {
    explicit ControlFilters(const ControllerOptions& options);

    Eigen::VectorXd predictor;  ///< Of y(t), from the regressors.
    Eigen::VectorXd on_input;   ///< f, for y(t) … y(t − n + 1).
    Eigen::VectorXd on_output;  ///< g, for u(t − 1) … u(t − N).
};

/// Fits the predictor and plans ahead with it (docs/feedback.md). It keeps only room to work in, so
/// one serves a whole layer, and it does not allocate.
class ControlLaw {
public:
    explicit ControlLaw(const ControllerOptions& options);

    /// `moments` has in its lower half the sums of products of the regressors and, last, y(t).
    /// Returns the squared error that the outputs explain, over that which remains. If the moments
    /// give no finite filters, it returns nothing and leaves `filters` as they are.
    std::optional<double> solve(const Eigen::MatrixXd& moments, ControlFilters& filters);

private:
    std::optional<double> fit(const Eigen::MatrixXd& moments);
    void take_out_artefact();
    void plan();
    void unfold();

    Eigen::Index lags_;
    Eigen::Index order_;  ///< N.
    std::size_t horizon_;
    double effort_;
    ControlFilters found_;
    Eigen::MatrixXd normal_;
    Eigen::LLT<Eigen::MatrixXd> factor_;
    Eigen::VectorXd a_;
    Eigen::VectorXd b_;
    Eigen::VectorXd artefact_;  ///< h.
    Eigen::MatrixXd cost_;      ///< P.
    Eigen::MatrixXd moved_;     ///< P (A − b K).
    Eigen::VectorXd pushed_;    ///< P b.
    Eigen::VectorXd gain_;      ///< K.
};

}  // namespace neuromode
