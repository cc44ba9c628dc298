#pragma once

// Where a command's samples come from and go to, before anything is opened.

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/services/pipeline.hpp"

namespace neuromode {

/// A source, and any others whose channels are joined to it.
struct SourcePlan {
    /// The source's, and then those joined to it.
    [[nodiscard]] std::vector<std::string> addresses() const;
    /// Opens the source and joins the others to it. `resume` may say where in it to start. Throws
    /// as open_source does.
    [[nodiscard]] std::unique_ptr<Source> open(
        Context context, const std::function<Excerpt(const Description&)>& resume = {}) const;

    std::string address;
    std::vector<std::string> joined;
    std::vector<std::string> joined_keys;     ///< A server key for each of those, or none.
    std::optional<double> join_wait;          ///< Seconds; see join_sources.
    std::optional<std::uint64_t> stop_after;  ///< Samples.
    SourceOptions options;
    PipelineOptions pipeline;
    std::string trial_on;   ///< The events that begin a trial; see EventChoice.
    std::string blank_on;   ///< The events that blank the input,
    std::string blank_for;  ///< and for how long after their end, like `10ms`.
    /// If set, it is the source, and `address` is only its name.
    std::function<std::unique_ptr<Source>()> make;
};

/// Sinks that all take the same channels of the same layer.
struct SinkPlan {
    /// Opens the sinks after those of `routes`. `others` are the further files that the command
    /// will write, where `-` is a result on standard output. Throws UsageError rather than write
    /// over the source, or twice to one place.
    [[nodiscard]] OpenSinks open(const SourcePlan& source, std::vector<std::string> others,
                                 Context context, std::vector<Route> routes = {}) const;

    std::vector<std::string> addresses;
    std::string layer;   ///< Its name, `input`, or empty for the last.
    std::string select;  ///< A list for pick_channels; empty for all.
    SinkOptions options;
    std::string events;  ///< A CSV file for the events alone.
};

[[nodiscard]] bool uses_standard_output(const OpenSinks& sinks);

}  // namespace neuromode
