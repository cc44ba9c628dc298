#pragma once

#include <optional>
#include <set>

#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/network_file.hpp"
#include "neuromode/services/run.hpp"

namespace neuromode {

/// What a run starts from: its plan, the network file and what it loads. All is read and checked
/// before any source or sink is opened.
struct RunSetup {
    RunSetup(RunPlan given, Reporter& reporter, const Share& own);

    [[nodiscard]] Network build(const Description& input, Context context) const;
    /// Null if there is neither a trigger nor a controller.
    [[nodiscard]] std::unique_ptr<ClosedLoop> close_loop(const Network& network,
                                                         const Description& input, OutputFile* log,
                                                         Context context) const;

    RunPlan plan;
    Share share;
    std::optional<NetworkFile> file;
    std::optional<FiltersFile> filters;
    std::optional<Checkpoint> checkpoint;  ///< Under MPI, without its large arrays.
    std::set<std::string> frozen_by_control;

private:
    void load(Reporter& reporter);
    [[nodiscard]] Network single_layer_network(const Description& input, Reporter& reporter) const;
    void restore(Network& network) const;
    void settle_learning(const Network::Stream& stream, Reporter& reporter) const;
};

}  // namespace neuromode
