#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/network.hpp"
#include "neuromode/services/closed_loop.hpp"
#include "neuromode/services/event_record.hpp"
#include "neuromode/services/health.hpp"
#include "neuromode/streams/lateness.hpp"
#include "neuromode/streams/sink.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

struct PipelineOptions {
    /// Samples read at a time. If unset, what fits the cache, or a millisecond under `realtime`.
    std::optional<std::size_t> block;
    /// Release each block when a rig would have finished recording it. Needs a rate.
    bool realtime = false;
    /// Where a checkpoint left the stream. If the source starts later, the rest counts as missing.
    std::optional<std::uint64_t> resumes_at;
    /// Called after the network has processed each block.
    std::function<void()> after_block;
    /// If set, it must watch the pipeline's network and outlive the pipeline. `run` finishes it.
    ClosedLoop* closed_loop = nullptr;
    /// How the run was made, for sinks that keep that. The layers' settings are added.
    std::map<std::string, std::string> settings;
    /// Where others read the source's rows: has them read a block's, and finds the channels at a
    /// rail.
    std::function<void(const Block&)> read_rows;
    std::function<std::vector<std::size_t>()> find_railed;
};

/// What goes to one sink.
struct Route {
    std::string address;
    std::string layer;         ///< Its name, `input`, or empty for the last.
    std::string channels;      ///< A list for pick_channels; empty for all.
    bool events_only = false;  ///< The address is a CSV file for the events, and takes no samples.
};

struct SinkSummary {
    std::string address;
    SinkCounters counters;
    std::string failure;  ///< Empty if it worked.
};

/// Accounts for every sample: the stream ran from `first_sample` for `samples + missing`.
struct RunSummary {
    /// How much of the source has been read, if that is known.
    [[nodiscard]] std::optional<double> share_of(const Source& read) const {
        const Description& input = read.description();
        if (input.samples.value_or(0) == 0) {
            return read.progress();
        }
        return static_cast<double>(samples + missing) /
               static_cast<double>(*input.samples + input.missing);
    }

    std::uint64_t first_sample = 0;
    std::uint64_t samples = 0;
    std::uint64_t missing = 0;
    std::uint64_t gaps = 0;    ///< Runs of missing samples.
    std::uint64_t breaks = 0;  ///< New trials and new runs.
    SourceCounters source;
    std::vector<StreamCounters> joined;
    std::vector<SinkSummary> sinks;
    std::vector<std::string> railed;  ///< Input channels at an amplifier's limit; see RailWatch.
    /// From each block's sending, or its reading from a file, until every sink had it.
    LatencyHistogram latency;
    double seconds = 0;  ///< From the first block to the last.
    bool source_ended = false;
    bool interrupted = false;
    std::string failure;        ///< The first thing that went wrong, if anything did.
    EventCounts events;         ///< Those that came with the source.
    bool events_kept = false;   ///< One of the sinks takes them.
    std::uint64_t blanked = 0;  ///< Samples that triggers or events hid from the layers.
};

/// Sinks that are open and have not been started.
struct OpenSinks {
    OpenSinks() = default;
    /// Throws as open_sink does.
    OpenSinks(std::vector<Route> sink_routes, const SinkOptions& options, Context context);

    std::vector<Route> routes;
    std::vector<std::unique_ptr<Sink>> sinks;
};

/// Returns the index in Network::streams() of the stream called `name`, or of the last one if
/// `name` is empty. Throws UsageError for an unknown name.
[[nodiscard]] std::size_t find_stream(const Network& network, const std::string& name);

/// The columns of a stream that a list picks; see description.hpp.
[[nodiscard]] std::vector<std::size_t> pick_channels(const Network::Stream& stream,
                                                     const std::string& list);

/// Returns a block length, at most 4,096 samples, at which the widest stream takes about 4 MiB.
/// It is a multiple of 64 except in very wide networks. Shorter blocks cost more in system calls,
/// and longer ones do not fit the caches. It is shorter where a block would keep Ctrl-C waiting.
[[nodiscard]] std::size_t fitting_block(const Network& network);

/// Moves samples from a source through a network to sinks, a block at a time, on the calling
/// thread. It owns the sinks. The source and the network must outlive it.
class Pipeline {
public:
    static constexpr std::size_t max_block_values = std::size_t{1} << 28U;

    /// With a null network the sinks get the input. Throws UsageError for bad options or routes.
    Pipeline(Source& source, Network* network, OpenSinks sinks, PipelineOptions options,
             Context context);

    /// Runs until the source ends, the loop is stopped or every sink has failed. A sink that fails
    /// does not stop the others. Failures are in the summary, and all sinks are finished.
    RunSummary run();

    /// Returns the summary so far, which the loop's handlers may read during `run`.
    [[nodiscard]] const RunSummary& summary() const { return summary_; }
    [[nodiscard]] std::vector<std::string> railed() const;
    [[nodiscard]] std::vector<std::size_t> railed_channels() const {
        return options_.find_railed ? options_.find_railed() : rails_.railed();
    }

private:
    struct Outlet {
        std::unique_ptr<Sink> sink;  ///< Null once retired.
        std::size_t stream;
        std::vector<std::size_t> columns;  ///< Empty for all.
        Block picked;
        bool takes_samples = true;
    };

    [[nodiscard]] Description describe(const Outlet& outlet) const;
    void pass_all_blocks();
    [[nodiscard]] double lateness(bool waited);
    void pass_on(const Block& block, const Arrival& arrival);
    [[nodiscard]] double stamped_age() const;
    void pass_events_on();
    void account_for(const Block& block);
    [[nodiscard]] Clock::time_point due() const;
    /// Calls `step` on each outlet that still works, and retires those that throw.
    template <class Step>
    void for_each_outlet(const Step& step);
    void retire(std::size_t outlet, const std::string& failure);
    [[nodiscard]] bool has_audience() const;

    Source& source_;
    Network no_layers_;
    Network& network_;
    std::vector<Outlet> outlets_;
    PipelineOptions options_;
    Context context_;
    RailWatch rails_;
    Block input_;
    Block piece_;
    Block blanked_;
    EventRecord events_;
    Lateness lateness_;
    Clock::time_point began_;
    RunSummary summary_;
};

}  // namespace neuromode
