#pragma once

// The five-exponential system of Golkar et al.'s figure 2: 200 trajectories of 80 samples, 0.05
// apart, with coefficients uniform in ±1.

#include "reproduce/experiments.hpp"

namespace neuromode::experiments {

struct Trajectories {
    double noise;
    std::string exponents = "-1.5,-1,0,1,1.5";  ///< The top mode comes last.
    std::size_t samples = 80;
    std::uint64_t seed = 1;

    static constexpr double step = 0.05;

    [[nodiscard]] std::string address() const;
    /// The top mode, with the fixed point at 0 as in the paper.
    [[nodiscard]] ModeFilters learn(std::size_t lags, Context context) const;
    /// Other trajectories of the same system: the observed signal, then each mode's true part.
    [[nodiscard]] std::vector<Values> unseen(Context context) const;
    /// The squared error of a filter's response on those, relative to the top mode's square.
    [[nodiscard]] double error(const Values& taps, Context context) const;
};

/// The phases of the filters learned with each number of lags, and a panel of those filters.
[[nodiscard]] std::pair<Values, Panel> sweep_lags(double noise, const Values& lags,
                                                  Context context);

[[nodiscard]] Panel shapes_panel(std::string title);
/// Adds the filter to such a panel, scaled to length 1, and returns its number of phases.
double add_shape(Panel& panel, const std::string& label, const Values& taps);

}  // namespace neuromode::experiments
