#pragma once

// A whole run: what it starts from, how it resumes, and what it leaves behind. The command line and
// Python only fill in the plan and show the outcome.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/services/control.hpp"
#include "neuromode/services/diagnosis.hpp"
#include "neuromode/services/options.hpp"
#include "neuromode/services/plans.hpp"

namespace neuromode {

class Ranks;

/// The fields are the options of `neuromode run` (docs/commands.md). An empty path stands for none.
struct RunPlan {
    RunPlan() { source.options.max_age = 1; }

    SourcePlan source;
    SinkPlan sinks;
    NeuronChoice neurons;  ///< Only without a network.
    std::string network;
    std::string network_text;  ///< A network that is in no file; `network` then only names it.
    std::string layers;
    std::string filters;
    std::string load;
    std::string save;
    std::optional<double> save_every;  ///< Seconds.
    std::string control;
    std::optional<std::string> monitor;
    std::string plot;
    std::string trigger_log;
    bool arm = false;
    bool freeze = false;
    std::size_t threads = 1;
    std::string pin;
    bool lock_memory = false;
    bool busy_poll = false;
    bool reserve_standard_output = false;  ///< The caller prints a result there, so no sink may.
};

/// What a finished run has to tell. It refers to the run's own objects, and must not outlive them.
struct Outcome {
    const Description& input;
    const RunSummary& run;
    const Network* network = nullptr;  ///< Null for a copy.
    std::vector<Change> changes;
    const ClosedLoop* closed_loop = nullptr;
    std::vector<double> traffic;  ///< Of each rank, under MPI.
    bool used_standard_output = false;
    Diagnosis* diagnosis = nullptr;  ///< Of the network.
};

/// One object on one line, with every neuron (docs/commands.md).
[[nodiscard]] std::string summary_json(const Outcome& outcome,
                                       const std::vector<std::string>& warnings);
/// One neuron's entry in it. Without a rate in Hz, rates and frequencies are for a sample.
[[nodiscard]] std::string neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                                      const ModeStyle& style, std::optional<double> rate);

/// What stands beside each of a neuron's correlations. Both lists are empty for other strengths.
struct ModeNotes {
    std::vector<double> chance;
    std::vector<double> peak_frequencies;  ///< In cycles for each sample.
};
[[nodiscard]] ModeNotes mode_notes(const Outcome& outcome, std::size_t stream, std::size_t neuron);
[[nodiscard]] std::string neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                                      const ModeStyle& style, std::optional<double> rate,
                                      const ModeNotes& notes);
/// A list with what each conditioning layer has done to each channel.
[[nodiscard]] std::string repairs_json(const Network& network);
/// A list with each concern's cause, places, flag and text.
[[nodiscard]] std::string concerns_json(const std::vector<Concern>& concerns);

/// How the caller follows a run. Both are called on the run's thread, and may be empty.
struct RunObserver {
    /// Five times a second while samples flow. It must not wait.
    std::function<void(const RunSummary& so_far, const Source& source)> progress;
    /// Once every file is written, also after a failure in mid-stream.
    std::function<void(const Outcome& outcome)> finished;
    /// If true at the end, nobody will read the summary. The last look at the neurons is then left
    /// out, since with long windows it takes a second.
    std::function<bool()> called_off;
};

/// Runs until the source ends or the context's loop is told to stop. Throws UsageError for a wrong
/// plan and Error for a failure, which in mid-stream is after `finished`. Under MPI every rank
/// calls it with its `ranks`, and only rank 0 has an outcome.
void run_plan(const RunPlan& plan, Context context, const RunObserver& observer,
              Ranks* ranks = nullptr);

}  // namespace neuromode
