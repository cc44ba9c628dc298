#pragma once

// Every experiment of the report, and what they share.

#include <fmt/format.h>

#include <span>
#include <string>
#include <vector>

#include "neuromode/core/batch_fit.hpp"
#include "neuromode/services/pictures.hpp"
#include "neuromode/services/read_all.hpp"
#include "neuromode/services/reproduce.hpp"

namespace neuromode::experiments {

using Values = std::vector<double>;
using Experiment = Finding(Context);

Experiment phases_against_noise, mode_extraction, analytic_noise, shape_parameters, against_optimal,
    lags_at_low_noise, sign_changes, online_phases;
Experiment double_well, saddle_partitions, cca_against_theory;

/// One of the runs of an experiment that has checks.
struct Trial {
    std::uint64_t seed = 1;
    bool control = false;
};
using Checked = Finding(const Trial&, Context);
Checked complex_exponents, dead_leaves_filters, step_responses, controller;

constexpr std::size_t usual_seeds = 3;
constexpr double unbounded = std::numeric_limits<double>::infinity();

/// Runs it with each seed and as its control, and decides the verdict from all of those.
[[nodiscard]] Finding judge(const std::function<Finding(const Trial&)>& experiment,
                            std::size_t seeds = usual_seeds);

/// `text` with the first `old` in it replaced. Throws Error if it has none.
[[nodiscard]] std::string with_replaced(std::string text, const std::string& old,
                                        const std::string& now);

[[nodiscard]] Finding motion(const std::string& scenes, const Trial& trial, Context context);

/// The exact solution of one neuron on a generator.
[[nodiscard]] Solution fit(const std::string& address, NeuronOptions options, Context context);

/// A filter's response at each sample, with the taps less `mean`; NaN until it has enough samples.
[[nodiscard]] Values convolve(const Values& taps, std::span<const double> signal,
                              const Values& mean = {});

[[nodiscard]] double cosine(const Values& a, const Values& b);
/// Scaled to length 1.
[[nodiscard]] Values unit(Values taps);

/// Like `2, 3, 4`.
[[nodiscard]] std::string joined(const Values& values, const char* format = "{:.3g}");

}  // namespace neuromode::experiments
