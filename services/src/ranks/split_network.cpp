// Rank 0 broadcasts an order, and all ranks carry it out together. Whatever may fail on one rank
// alone is caught and reported within the order, so that the ranks never fall out of step.

#include <fmt/core.h>

#include <algorithm>

#include "neuromode/streams/strings.hpp"
#include "ranks/exchange.hpp"
#include "ranks/parcel.hpp"
#include "ranks/write_shares.hpp"

namespace neuromode {
namespace {

struct Order {
    enum class Kind : std::uint64_t { leave, build, process, report, inputs, save };

    Kind kind;
    std::uint64_t first = 0;  ///< Sample or neuron.
    std::uint64_t count = 0;
    std::uint64_t stream = 0;
    bool break_before = false;
    std::uint64_t withheld_rows = 0;
    bool with_peaks = false;  ///< They take long to find, and most reports do not need them.
    bool ended = false;
};

Order shared(Ranks& ranks, Order order) {
    ranks.broadcast(std::as_writable_bytes(std::span(&order, 1)));
    return order;
}

/// Stands in the network for the channels that one route takes.
class Collector final : public Layer {
public:
    explicit Collector(std::vector<std::string> names) : names_(std::move(names)) {}
    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] LayerSettings settings() const override { return {}; }
    void process(const Block& input, Block& output) override { output = input; }

private:
    std::vector<std::string> names_;
};

/// Some of one rank's neurons.
struct Report {
    std::size_t stream = 0;
    std::size_t first = 0;
    std::vector<NeuronFilters> filters;
    std::vector<NeuronStatus> statuses;
    std::vector<std::vector<double>> peaks;
};

}  // namespace

struct SplitNetwork::State {
    struct Stage {
        Exchange exchange;
        bool collects;
        bool has_state;
    };

    [[nodiscard]] Report report(const Network& network, const Order& order) const {
        const std::size_t own = share.first(network.neuron_count(order.stream), share.rank);
        const Learner& layer = *network.streams()[order.stream].learner;
        Report made{order.stream, order.first};
        for (std::size_t i = 0; i < order.count; ++i) {
            made.filters.push_back(layer.filters(order.first + i - own));
            made.statuses.push_back(layer.status(order.first + i - own));
            if (order.with_peaks) {
                made.peaks.push_back(layer.peak_frequencies(order.first + i - own));
            }
        }
        return made;
    }

    /// Makes `fetched` hold that neuron, and returns its place there.
    std::size_t fetch(const Network& network, std::size_t stream, std::size_t neuron,
                      bool with_peaks = false) {
        if (fetched.stream != stream ||
            neuron - fetched.first >=
                (with_peaks ? fetched.peaks.size() : fetched.filters.size())) {
            const std::size_t count = network.neuron_count(stream);
            const std::size_t owner = share.owner(count, neuron);
            const Order order{
                .kind = Order::Kind::report,
                .first = neuron,
                .count = std::min<std::size_t>(1024, share.first(count, owner + 1) - neuron),
                .stream = stream,
                .with_peaks = with_peaks};
            if (owner == 0) {
                fetched = report(network, order);
            } else {
                shared(ranks, order);
                Parcel(ranks.receive(owner))(fetched.stream, fetched.first, fetched.filters,
                                             fetched.statuses, fetched.peaks);
            }
        }
        return neuron - fetched.first;
    }

    Ranks& ranks;
    Share share = ranks.share();
    std::vector<Stage> stages;  ///< For each stream after the input.
    std::vector<double> traffic;
    Report fetched;
};

SplitNetwork::SplitNetwork(Ranks& ranks, Network network, std::vector<Route>& routes)
    : Network(std::move(network)), state_(new State{ranks}) {
    const std::size_t layers = streams().size();
    for (Route& route : routes) {
        const std::size_t stream =
            route.layer.empty() ? layers - 1 : find_stream(*this, route.layer);
        if (stream == 0) {
            continue;
        }
        const std::vector<std::string>& channels = streams()[stream].channels;
        std::vector<Wire> wires;
        std::vector<std::string> names;
        for (const std::size_t column : pick_channels(
                 channels, route.channels.empty() ? fmt::format("0-{}", channels.size() - 1)
                                                  : route.channels)) {
            if (route.address != "null:" || wires.empty()) {  // What is discarded need not travel.
                wires.push_back({stream, column});
                names.push_back(channels[column]);
            }
        }
        route = {route.address, fmt::format("{}, output {}", streams()[stream].name,
                                            streams().size() - layers + 1)};
        add(route.layer, std::make_unique<Collector>(std::move(names)), std::move(wires));
    }
    state_->traffic = {0};
    for (std::size_t stream = 1; stream < streams().size(); ++stream) {
        const Stream& own = streams()[stream];
        state_->stages.push_back({Exchange(*this, stream, state_->share), stream >= layers,
                                  own.layer->state_bytes() > 0});
        state_->traffic[0] +=
            static_cast<double>(state_->stages.back().exchange.columns_received()) /
            static_cast<double>(streams()[own.wires[0].stream].decimation);
    }
}

SplitNetwork::~SplitNetwork() = default;

std::unique_ptr<SplitNetwork> SplitNetwork::lead(Ranks& ranks, Network network,
                                                 const Description& input,
                                                 std::vector<Route>& routes) {
    Description described = input;
    const std::string plan = Parcel()(described, routes).bytes;
    std::unique_ptr<SplitNetwork> split(new SplitNetwork(ranks, std::move(network), routes));
    shared(ranks, {Order::Kind::build});
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        ranks.send(rank, plan);
    }
    std::string first_failure;
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        std::string failure;
        std::uint64_t digest = 0;
        Parcel(ranks.receive(rank))(failure, digest, split->state_->traffic.emplace_back());
        if (failure.empty() && digest != structure_digest(*split)) {
            failure = "its network, filters or checkpoint are not those that rank 0 read";
        }
        if (first_failure.empty() && !failure.empty()) {
            first_failure = fmt::format("rank {}: {}", rank, failure);
        }
    }
    if (!first_failure.empty()) {
        throw Error(first_failure);
    }
    return split;
}

void SplitNetwork::follow(Ranks& ranks,
                          const std::function<Network(const Description&)>& build) try {
    std::unique_ptr<SplitNetwork> split;
    Block frame;
    for (Order order = shared(ranks, {}); order.kind != Order::Kind::leave;
         order = shared(ranks, {})) {
        if (order.kind == Order::Kind::build) {
            Description input;
            std::vector<Route> routes;
            Parcel(ranks.receive(0))(input, routes);
            std::string failure;
            try {
                split.reset(new SplitNetwork(ranks, build(input), routes));
            } catch (const std::exception& error) {
                failure = error.what();
            }
            std::uint64_t digest = split ? structure_digest(*split) : 0;
            double traffic = split ? split->state_->traffic[0] : 0;
            ranks.send(0, Parcel()(failure, digest, traffic).bytes);
        } else if (order.kind == Order::Kind::process) {
            frame.first_sample = order.first;
            frame.break_before = order.break_before;
            frame.resize(order.count, 1);
            std::ranges::fill(frame.values, 0);
            std::fill_n(frame.values.begin(), order.withheld_rows, withheld);
            split->advance(frame);
        } else if (order.kind == Order::Kind::inputs) {
            std::vector<InputReport> reports = split->own_reports(order.stream, order.ended);
            ranks.send(0, Parcel()(reports).bytes);
        } else if (order.kind == Order::Kind::save) {
            write_checkpoint_together(ranks, *split, take_checkpoint(*split), "");
        } else if (ranks.share().owner(split->neuron_count(order.stream), order.first) ==
                   ranks.share().rank) {
            Report report = split->state_->report(*split, order);
            ranks.send(0, Parcel()(report.stream, report.first, report.filters, report.statuses,
                                   report.peaks)
                              .bytes);
        }
    }
} catch (const std::bad_alloc&) {
    ranks.abort("out of memory");
} catch (const std::exception& error) {
    ranks.abort(error.what());
}

void SplitNetwork::dismiss(Ranks& ranks) {
    shared(ranks, {Order::Kind::leave});
}

void SplitNetwork::process(const Block& input) try {
    shared(state_->ranks, {Order::Kind::process, input.first_sample, input.samples(), 0,
                           input.break_before, input.withheld_rows()});
    advance(input);
} catch (const std::exception& error) {
    state_->ranks.abort(error.what());
}

void SplitNetwork::run_layer(std::size_t stream, const Frame& frame, Block& gathered,
                             Block& output) {
    State::Stage& stage = state_->stages[stream - 1];
    // A layer without state leaves a block's frame as it is, so its spare need not run.
    const bool runs = !stage.collects && (stage.has_state || stage.exchange.has_units());
    Block& filled = runs ? gathered : output;
    filled.first_sample = frame.first_sample;
    filled.break_before = frame.break_before;
    stage.exchange.run(state_->ranks, *this, frame.samples, !stage.collects, filled);
    if (runs) {
        show(stream, gathered);
        streams()[stream].layer->process(gathered, output);
    }
    state_->fetched.stream = 0;
}

std::size_t SplitNetwork::neuron_count(std::size_t stream) const {
    return dynamic_cast<const SplitLayer&>(*streams().at(stream).layer).units();
}

NeuronFilters SplitNetwork::filters(std::size_t stream, std::size_t neuron) const {
    const std::size_t place = state_->fetch(*this, stream, neuron);
    return state_->fetched.filters[place];
}

NeuronStatus SplitNetwork::status(std::size_t stream, std::size_t neuron) const {
    const std::size_t place = state_->fetch(*this, stream, neuron);
    return state_->fetched.statuses[place];
}

std::vector<double> SplitNetwork::peak_frequencies(std::size_t stream, std::size_t neuron) const {
    const std::size_t place = state_->fetch(*this, stream, neuron, true);
    return state_->fetched.peaks[place];
}

std::vector<Network::InputReport> SplitNetwork::own_reports(std::size_t stream, bool ended) const {
    return state_->stages.at(stream - 1).exchange.has_units()
               ? Network::input_reports(stream, ended)
               : std::vector<InputReport>();
}

std::vector<Network::InputReport> SplitNetwork::input_reports(std::size_t stream,
                                                              bool ended) const {
    shared(state_->ranks, {.kind = Order::Kind::inputs, .stream = stream, .ended = ended});
    std::vector<InputReport> reports = own_reports(stream, ended);
    for (std::size_t rank = 1; rank < state_->share.ranks; ++rank) {
        std::vector<InputReport> theirs;
        Parcel(state_->ranks.receive(rank))(theirs);
        reports.insert(reports.end(), theirs.begin(), theirs.end());
    }
    return reports;
}

void SplitNetwork::write_checkpoint(Checkpoint own, const std::string& path) const {
    shared(state_->ranks, {Order::Kind::save});
    write_checkpoint_together(state_->ranks, *this, std::move(own), path);
}

std::vector<double> SplitNetwork::traffic() const {
    return state_->traffic;
}

}  // namespace neuromode
