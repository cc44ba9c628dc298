#pragma once

#include "arguments.hpp"
#include "console.hpp"
#include "neuromode/services/population.hpp"

namespace neuromode::cli {

/// Where a raster comes from, and the threads that work on it.
struct RasterArguments {
    void declare(Command& command);
    [[nodiscard]] Population read(Console& console) const;
    /// With a progress bar, and ending on Ctrl-C.
    [[nodiscard]] Workers workers(Console& console) const;

    SourcePlan source;
    std::optional<double> bin;
    bool counts = false;
    std::optional<std::size_t> trial_bins;
    std::optional<std::size_t> threads;
};

/// What the commands under `population` share.
struct StudyArguments {
    void declare(Command& command, std::size_t restarts, bool needs_raster = true);

    RasterArguments raster;
    Study study;
    std::string plot;
    std::string weights;
    bool json = false;
};

}  // namespace neuromode::cli
