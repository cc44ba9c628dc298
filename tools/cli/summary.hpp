#pragma once

#include <string>
#include <vector>

#include "neuromode/services/control.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode::cli {

/// What a finished run has to tell.
struct Outcome {
    const Description& input;
    const RunSummary& run;
    const Network* network;  ///< Null for a copy.
    std::vector<Change> changes;
    const ClosedLoop* closed_loop = nullptr;
    std::vector<double> traffic;  ///< Of each rank, under MPI.
};

/// A few lines for a person.
[[nodiscard]] std::string summary_text(const Outcome& outcome);
/// One object on one line, with every neuron (docs/commands.md).
[[nodiscard]] std::string summary_json(const Outcome& outcome,
                                       const std::vector<std::string>& warnings);

/// Like `12.5× real time`, or samples a second where the rate is unknown.
[[nodiscard]] std::string speed_text(const RunSummary& run, std::optional<double> rate);

}  // namespace neuromode::cli
