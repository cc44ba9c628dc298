#pragma once

// The exact solution for a whole recording (docs/analysis.md), for the command line and for Python.

#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/batch_fit.hpp"
#include "neuromode/services/run.hpp"

namespace neuromode {

/// By default a fit forgets nothing.
constexpr NeuronOptions fit_defaults{.memory = std::numeric_limits<double>::infinity()};

struct FitPlan {
    /// Throws UsageError for a bad option, before any source is opened.
    void check() const { NeuronChoice{model_name(model), given}.check(); }

    SourcePlan source;
    Model model = Model::coherent;
    OptionTexts given;  ///< The neurons' options and the conditioning.
    std::size_t threads = 1;
};

/// A neuron's solution, and what stands beside it.
struct Fitted : Solution {
    NeuronStatus status;
    ModeNotes notes;
};

struct Fit {
    void write_filters(const std::function<void(const std::string&)>& write) const;
    /// One object on one line, with every neuron.
    [[nodiscard]] std::string json(const std::vector<std::string>& warnings) const;

    Network front;  ///< The conditioning.
    std::optional<double> input_rate;
    std::optional<double> rate;  ///< After any decimation.
    NeuronOptions options;
    std::uint64_t samples = 0;
    std::vector<Fitted> neurons;
    std::vector<Concern> concerns;
};

/// Reads until the source ends or the context's loop is told to stop. Five times a second it tells
/// `progress` the share that it has read, if that is known, and the samples. Throws Error if no
/// channel can be fitted.
[[nodiscard]] Fit fit_source(
    const FitPlan& plan, Context context,
    const std::function<void(std::optional<double> share, std::uint64_t samples)>& progress);

}  // namespace neuromode
