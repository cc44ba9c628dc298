#pragma once

#include <optional>
#include <set>

#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/network_file.hpp"
#include "run_arguments.hpp"

namespace neuromode::cli {

/// What `run` starts from: its options, the network file and what it loads. All is read and checked
/// before any source or sink is opened.
struct RunSetup {
    RunSetup(RunArguments given, Reporter& reporter, const Share& own = {});

    [[nodiscard]] Network build(const Description& input, Context context) const;
    /// Null without triggers.
    [[nodiscard]] std::unique_ptr<ClosedLoop> close_loop(const Network& network,
                                                         const Description& input, OutputFile* log,
                                                         Context context) const;

    RunArguments arguments;
    Share share;
    std::optional<NetworkFile> file;
    std::optional<FiltersFile> filters;
    std::optional<Checkpoint> checkpoint;  ///< Under MPI, without its large arrays.
    std::set<std::string> frozen_by_control;
};

}  // namespace neuromode::cli
