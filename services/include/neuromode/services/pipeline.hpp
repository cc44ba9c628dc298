#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"
#include "neuromode/streams/sink.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

struct PipelineOptions {
    /// Samples read at a time. If unset, what fits the cache, or a millisecond under `realtime`.
    std::optional<std::size_t> block;
    /// Release each block when a rig would have finished recording it. Needs a rate.
    bool realtime = false;
};

struct SinkSummary {
    std::string address;
    SinkCounters counters;
    std::string failure;  ///< Empty if it worked.
};

/// Accounts for every sample: the stream ran from `first_sample` for `samples + missing`.
struct RunSummary {
    std::uint64_t first_sample = 0;
    std::uint64_t samples = 0;
    std::uint64_t missing = 0;
    std::uint64_t gaps = 0;    ///< Runs of missing samples.
    std::uint64_t breaks = 0;  ///< New trials and new runs.
    SourceCounters source;
    std::vector<SinkSummary> sinks;
    double seconds = 0;  ///< From the first block to the last.
    bool interrupted = false;
    std::string failure;  ///< The first thing that went wrong, if anything did.
};

/// Sinks that are open and have not been started.
struct OpenSinks {
    /// Throws as open_sink does.
    OpenSinks(const std::vector<std::string>& sink_addresses, const SinkOptions& options,
              Context context);

    std::vector<std::string> addresses;
    std::vector<std::unique_ptr<Sink>> sinks;
};

/// Source → layer → sinks, a block at a time, on the calling thread.
class Pipeline {
public:
    static constexpr std::size_t max_block_values = std::size_t{1} << 28U;

    /// Without a layer it copies. Throws UsageError for bad options.
    Pipeline(Source& source, Layer* layer, OpenSinks sinks, const PipelineOptions& options,
             Context context);

    /// Runs until the source ends, the loop is stopped or every sink has failed. A sink that fails
    /// does not stop the others. Failures are in the summary, and all sinks are finished.
    RunSummary run();

    /// So far. For the loop's handlers.
    [[nodiscard]] const RunSummary& summary() const { return summary_; }

private:
    void stream();
    void account_for(const Block& block);
    void pace(const Block& block);
    /// Calls `step` on each sink that still works, and retires those that throw.
    template <class Step>
    void for_each_sink(const Step& step);
    void retire(std::size_t sink, const std::string& failure);
    [[nodiscard]] bool has_audience() const;

    Source& source_;
    Layer* layer_;
    std::vector<std::unique_ptr<Sink>> sinks_;  ///< Null once retired.
    Context context_;
    Description output_;
    std::optional<double> paced_rate_;
    std::size_t block_samples_;
    Clock::time_point began_;
    RunSummary summary_;
};

}  // namespace neuromode
