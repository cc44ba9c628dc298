#pragma once

// Running a pipeline or a plan under a progress bar, and printing its summary.

#include "console.hpp"
#include "summary.hpp"

namespace neuromode::cli {

/// Runs the pipeline under a progress bar.
[[nodiscard]] RunSummary run_with_progress(Pipeline& pipeline, const Source& source,
                                           Console& console);

/// Prints the summary, to standard error if standard output carries samples. Then throws Error if
/// the run failed.
void conclude(const Outcome& outcome, Console& console, bool json);

/// Runs the plan under a progress bar, and prints its summary. `ranks` is null without MPI.
void run_on_console(RunPlan plan, bool json, Ranks* ranks = nullptr);

}  // namespace neuromode::cli
