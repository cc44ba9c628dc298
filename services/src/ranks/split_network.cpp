#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "neuromode/streams/strings.hpp"
#include "ranks/exchange.hpp"
#include "ranks/file_shares.hpp"
#include "ranks/parcel.hpp"
#include "ranks/write_shares.hpp"

namespace neuromode {
namespace {

/// On rank 0: its own items, and then those that each other rank sends.
template <class Item>
std::vector<Item> with_the_others(Ranks& ranks, std::vector<Item> items) {
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        std::vector<Item> theirs;
        Parcel(ranks.receive(rank))(theirs);
        items.insert(items.end(), theirs.begin(), theirs.end());
    }
    return items;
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

    [[nodiscard]] std::vector<std::size_t> railed() const {
        std::vector<std::size_t> own = input.value().rails.railed();
        for (std::size_t& channel : own) {
            channel += input->first;
        }
        return own;
    }

    /// Makes the frame for an order to process.
    void prepare(const Order& order) {
        if (!order.was_read) {
            frame.first_sample = order.first;
            frame.resize(order.count, input ? input->count : 1);
            std::ranges::fill(frame.values, 0);
            frame.withhold(order.withheld_rows);
        }
        frame.break_before = order.break_before;
    }

    Ranks& ranks;
    Share share = ranks.share();
    std::vector<Stage> stages;  ///< For each stream after the input.
    std::vector<double> traffic;
    Report fetched;
    std::size_t collectors = 0;
    std::optional<InputShare> input;
    std::map<std::size_t, OutputShare> outputs;  ///< By route.
    Block frame;  ///< This rank's columns of the input, or one that only gives the time.
};

/// A token has a single column. It only tells the sink that a block has passed.
void SplitNetwork::add_collector(Route& route, std::size_t stream, bool is_token) {
    const Stream& source = streams()[stream];
    std::vector<std::size_t> columns;
    if (route.channels.empty()) {
        columns.resize(is_token ? 1 : source.width());
        std::iota(columns.begin(), columns.end(), 0);
    } else {
        columns = pick_channels(source, route.channels);
    }
    std::vector<Wire> wires;
    std::vector<std::string> names;
    for (const std::size_t column : std::span(columns).first(is_token ? 1 : columns.size())) {
        wires.push_back({stream, column});
        names.push_back(source.channel(column));
    }
    route = {route.address, fmt::format("{}, output {}", source.name, ++state_->collectors)};
    add(route.layer, std::make_unique<Collector>(std::move(names)), std::move(wires));
}

SplitNetwork::SplitNetwork(Ranks& ranks, Network network, std::vector<Route>& routes,
                           const FilePlan& files)
    : Network(std::move(network)), state_(new State{ranks}) {
    const std::size_t layers = streams().size();
    if (!files.input.path.empty()) {
        state_->input.emplace(files.input, state_->share);
    }
    for (std::size_t i = 0; i < files.outputs.size(); ++i) {
        if (!files.outputs[i].empty()) {
            state_->outputs.try_emplace(i, files.outputs[i], *this, routes[i], state_->share);
        }
    }
    for (std::size_t i = 0; i < routes.size(); ++i) {
        Route& route = routes[i];
        if (const std::size_t stream =
                route.layer.empty() ? layers - 1 : find_stream(*this, route.layer);
            stream > 0) {
            add_collector(route, stream, route.address == "null:" || state_->outputs.contains(i));
        }
    }
    state_->traffic = {0};
    for (std::size_t stream = 1; stream < streams().size(); ++stream) {
        const Stream& own = streams()[stream];
        state_->stages.push_back({Exchange(*this, stream, state_->share, state_->input.has_value()),
                                  stream >= layers, own.layer->state_bytes() > 0});
        state_->traffic[0] +=
            static_cast<double>(state_->stages.back().exchange.columns_received()) /
            static_cast<double>(streams()[own.wires[0].stream].decimation);
    }
}

SplitNetwork::~SplitNetwork() = default;

std::unique_ptr<SplitNetwork> SplitNetwork::lead(Ranks& ranks, Network network,
                                                 const Description& input,
                                                 std::vector<Route>& routes) {
    return lead(ranks, std::move(network), input, routes, {});
}

std::unique_ptr<SplitNetwork> SplitNetwork::lead(Ranks& ranks, Network network, Source& source,
                                                 OpenSinks& sinks) {
    const FilePlan files = plan_files(ranks, network, source, sinks);
    auto split = lead(ranks, std::move(network), source.description(), sinks.routes, files);
    if (split->state_->input) {
        source.leave_rows();
    }
    for (const auto& [index, output] : split->state_->outputs) {
        const auto give = [&ranks, all = split.get(), route = index](Order order) {
            order.stream = route;
            all->obey(shared(ranks, order));
        };
        sinks.sinks[index]->leave_rows(
            {.channels = output.channels(),
             .write =
                 [give](std::uint64_t offset, float silent) {
                     give({.kind = Order::Kind::write, .first = offset, .silent = silent});
                 },
             .flush = [give] { give({Order::Kind::flush}); }});
    }
    return split;
}

std::unique_ptr<SplitNetwork> SplitNetwork::lead(Ranks& ranks, Network network, Description input,
                                                 std::vector<Route>& routes, FilePlan files) {
    const std::string plan = Parcel()(input, routes, files.input, files.outputs).bytes;
    std::unique_ptr<SplitNetwork> split(new SplitNetwork(ranks, std::move(network), routes, files));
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
    for (Order order = shared(ranks, {}); order.kind != Order::Kind::leave;
         order = shared(ranks, {})) {
        if (order.kind == Order::Kind::look) {
            answer_look(ranks);
        } else if (order.kind == Order::Kind::build) {
            Description input;
            std::vector<Route> routes;
            FilePlan files;
            Parcel(ranks.receive(0))(input, routes, files.input, files.outputs);
            std::string failure;
            try {
                split.reset(new SplitNetwork(ranks, build(input), routes, files));
            } catch (const std::exception& error) {
                failure = error.what();
            }
            std::uint64_t digest = split ? structure_digest(*split) : 0;
            double traffic = split ? split->state_->traffic[0] : 0;
            ranks.send(0, Parcel()(failure, digest, traffic).bytes);
        } else {
            split->obey(order);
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

/// Rank 0 obeys only its own orders about files. It does its part of the others where it gives
/// them.
void SplitNetwork::obey(const Order& order) {
    State& state = *state_;
    Ranks& ranks = state.ranks;
    if (order.kind == Order::Kind::read) {
        work_together(ranks, [&] {
            state.input.value().reader.read(order.first, order.count, state.frame);
            state.input->rails.add(state.frame);
        });
    } else if (order.kind == Order::Kind::write) {
        work_together(
            ranks, [&] { state.outputs.at(order.stream).write(*this, order.first, order.silent); });
    } else if (order.kind == Order::Kind::flush) {
        work_together(ranks, [&] { state.outputs.at(order.stream).flush(); });
    } else if (order.kind == Order::Kind::process) {
        state.prepare(order);
        advance(state.frame);
    } else if (order.kind == Order::Kind::inputs) {
        std::vector<InputReport> reports = own_reports(order.stream, order.ended);
        ranks.send(0, Parcel()(reports).bytes);
    } else if (order.kind == Order::Kind::rails) {
        std::vector<std::size_t> railed = state.railed();
        ranks.send(0, Parcel()(railed).bytes);
    } else if (order.kind == Order::Kind::save) {
        write_checkpoint_together(ranks, *this, take_checkpoint(*this), "");
    } else if (state.share.owner(neuron_count(order.stream), order.first) == state.share.rank) {
        Report report = state.report(*this, order);
        ranks.send(
            0, Parcel()(report.stream, report.first, report.filters, report.statuses, report.peaks)
                   .bytes);
    }
}

void SplitNetwork::process(const Block& input) {
    State& state = *state_;
    // A block of the full width is not from the source, but stands for a gap.
    const Order order{.kind = Order::Kind::process,
                      .first = input.first_sample,
                      .count = input.samples(),
                      .break_before = input.break_before,
                      .withheld_rows = input.withheld_rows(),
                      .was_read = state.input && input.channels == 1};
    try {
        shared(state.ranks, order);
        if (state.input) {
            state.prepare(order);
        }
        advance(state.input ? state.frame : input);
    } catch (const std::exception& error) {
        state.ranks.abort(error.what());
    }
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
    return with_the_others(state_->ranks, own_reports(stream, ended));
}

void SplitNetwork::connect(PipelineOptions& options) {
    if (!state_->input) {
        return;
    }
    options.read_rows = [this](const Block& block) {
        obey(shared(state_->ranks, {Order::Kind::read, block.first_sample, block.samples()}));
    };
    options.find_railed = [this] {
        shared(state_->ranks, {Order::Kind::rails});
        return with_the_others(state_->ranks, state_->railed());
    };
}

void SplitNetwork::write_checkpoint(Checkpoint own, const std::string& path) const {
    shared(state_->ranks, {Order::Kind::save});
    write_checkpoint_together(state_->ranks, *this, std::move(own), path);
}

std::vector<double> SplitNetwork::traffic() const {
    return state_->traffic;
}

}  // namespace neuromode
