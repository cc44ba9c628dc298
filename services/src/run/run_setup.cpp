#include "run/run_setup.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "neuromode/services/diagnosis.hpp"
#include "neuromode/services/ranks.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

void check_combinations(const RunPlan& plan, bool is_split) {
    const auto refuse_if = [](bool wrong, const char* message) {
        if (wrong) {
            throw UsageError(message);
        }
    };
    refuse_if(!plan.network.empty() && (!plan.neurons.model.empty() || !plan.neurons.given.empty()),
              "with --network, neuron options belong in its layers, and so does conditioning");
    refuse_if(plan.network.empty() && !plan.layers.empty(), "--layers needs --network");
    refuse_if(
        is_split &&
            (!plan.control.empty() || plan.monitor || !plan.plot.empty() || !plan.pin.empty()),
        "--mpi is for simulations, and does not go with --control, --monitor, --plot or --pin");
    refuse_if(plan.save.empty() && plan.save_every, "--save-every needs --save FILE");
    refuse_if(plan.save_every && !(*plan.save_every >= 1e-3 && *plan.save_every <= 1e9),
              "--save-every must be from 1ms to 1e9s");
    refuse_if(plan.freeze && plan.load.empty() && plan.network.empty(),
              "--freeze needs filters to use: add --load FILE");
}

bool is_stored_or_generated(const SourcePlan& source) {
    return std::ranges::all_of(source.addresses(), [&](const std::string& address) {
        return (source.make && address == source.address) || !identify_source(address).empty();
    });
}

void refuse_fill_before(const Network::Stream& controller, const Network& network) {
    const std::size_t own = network.find(controller.name).value();
    for (std::size_t index = 1; index < own; ++index) {
        const Network::Stream& stream = network.streams()[index];
        if (stream.layer->part().bridged_samples() > 0 && network.depends_on(own, index)) {
            throw UsageError(fmt::format(
                "the fill of {} would hide bad samples from the controller {}: leave it out",
                excerpt(stream.name), excerpt(controller.name)));
        }
    }
}

}  // namespace

RunSetup::RunSetup(RunPlan given, Reporter& reporter, const Share& own)
    : plan(std::move(given)), share(own) {
    if (plan.freeze && plan.load.empty() && plan.network.empty()) {
        // Frozen neurons learn nothing to write, so --filters can only mean where to read them.
        plan.load = std::exchange(plan.filters, "");
    }
    for (std::string* const written : {&plan.save, &plan.filters}) {
        if (!written->empty() && !plan.load.empty() && same_file(*written, plan.load)) {
            *written = plan.load;  // From here on, comparing the names is enough.
        }
    }
    check_combinations(plan, share.ranks > 0);
    // A checkpoint in mid-run must not be ahead of the files, or a crash would leave a hole in
    // them.
    plan.sinks.options.writes_at_once =
        plan.sinks.options.writes_at_once ||
        (!plan.save.empty() && (plan.save_every || !plan.control.empty()));
    if (!plan.network_text.empty()) {
        file.emplace(plan.network, plan.network_text);
    } else if (!plan.network.empty()) {
        file.emplace(plan.network);
    }
    if (!plan.load.empty()) {
        load(reporter);
    }
    plan.neurons.check();
}

void RunSetup::load(Reporter& reporter) {
    const std::string& path = plan.load;
    if (path == plan.save && !std::filesystem::exists(path)) {
        reporter.note(path + " does not exist yet, so this is a first start");
    } else if (!is_checkpoint(path) && is_filters_file(path)) {
        if (file) {
            throw UsageError(
                "with --network, --load takes a checkpoint; give a layer its filters with filters "
                "= \"FILE.json\"");
        }
        filters = read_filters(path);
        plan.neurons.adopt(*filters);
    } else {
        checkpoint =
            share.ranks > 0 ? read_checkpoint_share(path, nullptr, share) : read_checkpoint(path);
        frozen_by_control = checkpoint->frozen_by_control();
        if (!file && !plan.neurons.is_shaped()) {
            plan.neurons.adopt(*checkpoint);
        }
    }
}

Network RunSetup::single_layer_network(const Description& input, Reporter& reporter) const {
    const std::vector<std::string> names = input.names();
    Network network(names, input.marks_silence);
    std::vector<Network::Wire> wires = plan.neurons.add_front_end(network, input.rate, share);
    const std::optional<double> rate = network.streams().back().rate(input.rate);
    const auto make = [&](const std::vector<std::string>& own, std::size_t first) {
        auto layer = plan.neurons.recipe(rate).make(own, 1, plan.threads, first);
        if (filters) {
            filters->apply(*layer, names, reporter, first);
        }
        return layer;
    };
    network.add(NeuronChoice::layer_name,
                share_of_layer(share, names, make, filters ? filters->digest : 0),
                std::move(wires));
    return network;
}

void RunSetup::restore(Network& network) const {
    const bool partly = !plan.layers.empty();
    if (share.ranks > 0) {
        restore_checkpoint(read_checkpoint_share(plan.load, &network, share), network, plan.load,
                           partly);
    } else {
        restore_checkpoint(checkpoint.value(), network, plan.load, partly);
    }
    if (plan.load == plan.save && checkpoint->layers.size() >= network.streams().size()) {
        throw UsageError(plan.save +
                         " has layers that this run leaves out, which saving would erase; "
                         "--save to another file");
    }
}

void RunSetup::settle_learning(const Network::Stream& stream, Reporter& reporter) const {
    Learner& layer = *stream.learner;
    if (frozen_by_control.contains(stream.name)) {
        reporter.note(
            fmt::format("the layer {} was frozen by control, and stays so", excerpt(stream.name)));
    }
    layer.freeze(layer.frozen() || plan.freeze);
    if (layer.frozen() && !checkpoint && !filters && layer.filters(0).modes.empty()) {
        reporter.warn(
            fmt::format("the layer {} is frozen without filters, so it is silent until control "
                        "tells it to learn",
                        excerpt(stream.name)));
    }
}

Network RunSetup::build(const Description& input, Context context) const {
    Network network = file ? file->build(input, plan.layers, plan.threads, context, share)
                           : single_layer_network(input, context.reporter);
    double learned_at = filters ? filters->rate.value_or(0) : 0;
    std::optional<double> rate = network.streams().back().rate(input.rate);
    if (checkpoint && plan.layers.empty()) {
        learned_at = checkpoint->rate;
        rate = input.rate;
    }
    if (learned_at > 0 && rate && learned_at != rate) {
        context.reporter.warn(
            fmt::format("{} was learned at {:g} Hz, but the source runs at {:g} Hz", plan.load,
                        learned_at, *rate));
    }
    if (checkpoint) {
        restore(network);
    }
    for (const Network::Stream& stream : network.streams()) {
        if (stream.learner != nullptr) {
            settle_learning(stream, context.reporter);
        }
    }
    watch_inputs(network, input.rate);
    return network;
}

std::unique_ptr<ClosedLoop> RunSetup::close_loop(const Network& network, const Description& input,
                                                 OutputFile* log, Context context) const {
    auto plans = file ? file->triggers(network, input.rate) : std::vector<TriggerPlan>();
    const auto controllers = controllers_of(network);
    const bool has_triggers = !plans.empty();
    if (!has_triggers && (log != nullptr || (plan.arm && controllers.empty()))) {
        throw UsageError("--arm and --trigger-log need a [[trigger]] on a layer of --network");
    }
    if (!has_triggers && controllers.empty()) {
        return nullptr;
    }
    if (share.ranks > 0) {
        throw UsageError(no_triggers_on_ranks);
    }
    const bool live = input.delivery == Delivery::live || plan.source.pipeline.realtime;
    for (const auto& [stream, layer] : controllers) {
        refuse_fill_before(*stream, network);
    }
    if (live && !input.rate) {
        throw UsageError(
            "a controller needs the rate of a live source, to tell stale samples: add --rate HZ");
    }
    auto loop =
        std::make_unique<ClosedLoop>(std::move(plans), network,
                                     ClosedLoop::Options{.rate = input.rate.value_or(1),
                                                         .live = live,
                                                         .log = log,
                                                         .security = plan.source.options.security},
                                     context);
    if (checkpoint) {
        loop->restore(checkpoint->triggers);
    }
    loop->arm(plan.arm);
    if (has_triggers) {
        context.reporter.note(plan.arm
                                  ? "the triggers are armed"
                                  : "the triggers are a dry run until --arm or 'control … arm'");
    }
    // Only a stored or generated signal is surely a simulation. A pipe or a socket may be a rig's.
    const bool simulated = !live && !controllers.empty() && is_stored_or_generated(plan.source);
    for (const auto& [stream, layer] : controllers) {
        layer->arm(plan.arm || simulated);
        if (!simulated) {
            context.reporter.note(
                fmt::format("the controller {} {}", excerpt(stream->name),
                            plan.arm ? "is armed" : "outputs 0 until --arm or 'control … arm'"));
        }
    }
    return loop;
}

}  // namespace neuromode
