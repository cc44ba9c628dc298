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
    RunSetup(RunArguments given, Reporter& reporter);

    [[nodiscard]] Network build(const Description& input, Context context) const;

    RunArguments arguments;
    std::optional<NetworkFile> file;
    std::optional<FiltersFile> filters;
    std::optional<Checkpoint> checkpoint;
    std::set<std::string> frozen_by_control;
};

}  // namespace neuromode::cli
