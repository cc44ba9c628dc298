#pragma once

// One network on several processes (docs/mpi.md). Rank 0 runs the usual pipeline on a
// SplitNetwork, which has the other ranks keep step; they do nothing but `follow`.

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "neuromode/core/split_layer.hpp"
#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode {

/// The processes, and the ways in which they talk. Every call waits for the other side.
class Ranks {
public:
    struct Transfer {
        std::size_t rank;
        std::span<float> values;
    };

    Ranks() = default;
    Ranks(const Ranks&) = delete;
    Ranks& operator=(const Ranks&) = delete;
    virtual ~Ranks() = default;

    [[nodiscard]] virtual Share share() const = 0;
    virtual void send(std::size_t rank, std::string_view bytes) = 0;
    [[nodiscard]] virtual std::string receive(std::size_t rank) = 0;
    /// From rank 0 to all.
    virtual void broadcast(std::span<std::byte> bytes) = 0;
    virtual void exchange(std::span<const Transfer> sends, std::span<const Transfer> receipts) = 0;
    /// Ends them all, where they can no longer be brought into step.
    [[noreturn]] virtual void abort(const std::string& cause) = 0;
};

/// Throws UsageError in a build without MPI.
[[nodiscard]] std::unique_ptr<Ranks> join_mpi();

struct FilePlan;
struct Order;

/// A network whose layers were all built with one Share.
class SplitNetwork final : public Network {
public:
    /// On rank 0. Has every other rank build the same, and throws Error if one cannot. Each route
    /// is turned to a stream of its own, which collects its channels here.
    static std::unique_ptr<SplitNetwork> lead(Ranks& ranks, Network network,
                                              const Description& input, std::vector<Route>& routes);
    /// The same, but the ranks also share the work on wide plain files that all of them see. The
    /// pipeline must then have its options from `connect`, and must not outlive the result.
    static std::unique_ptr<SplitNetwork> lead(Ranks& ranks, Network network, Source& source,
                                              OpenSinks& sinks);
    /// On the other ranks, until rank 0 calls `dismiss`.
    static void follow(Ranks& ranks, const std::function<Network(const Description&)>& build);
    static void dismiss(Ranks& ranks);

    ~SplitNetwork() override;

    void process(const Block& input) override;
    [[nodiscard]] std::size_t neuron_count(std::size_t stream) const override;
    [[nodiscard]] NeuronFilters filters(std::size_t stream, std::size_t neuron) const override;
    [[nodiscard]] NeuronStatus status(std::size_t stream, std::size_t neuron) const override;
    [[nodiscard]] std::vector<double> peak_frequencies(std::size_t stream,
                                                       std::size_t neuron) const override;
    [[nodiscard]] std::vector<InputReport> input_reports(std::size_t stream,
                                                         bool ended) const override;

    /// Writes the file of one process, without holding more than one array of one rank at a time.
    /// `own` is this rank's checkpoint.
    void write_checkpoint(Checkpoint own, const std::string& path) const;

    /// Values that each rank gets from the others, for one sample of the input.
    [[nodiscard]] std::vector<double> traffic() const;
    /// Tells a pipeline how to have the ranks read the input, if they share it.
    void connect(PipelineOptions& options);

private:
    struct State;
    SplitNetwork(Ranks& ranks, Network network, std::vector<Route>& routes, const FilePlan& files);
    static std::unique_ptr<SplitNetwork> lead(Ranks& ranks, Network network, Description input,
                                              std::vector<Route>& routes, FilePlan files);
    /// Carries out this rank's part of an order that has been given.
    void obey(const Order& order);
    void add_collector(Route& route, std::size_t stream, bool is_token);
    void run_layer(std::size_t stream, const Frame& frame, Block& gathered, Block& output) override;
    /// Of the wires that this rank reads.
    [[nodiscard]] std::vector<InputReport> own_reports(std::size_t stream, bool ended) const;

    std::unique_ptr<State> state_;
};

/// Reads only what this rank holds of each layer of `network`; with no network, no arrays but the
/// small ones. Throws as read_checkpoint does.
[[nodiscard]] Checkpoint read_checkpoint_share(const std::string& path, const Network* network,
                                               const Share& share);

}  // namespace neuromode
