#include "run_setup.hpp"

#include <fmt/core.h>

#include <csignal>
#include <filesystem>
#include <utility>

#include "neuromode/services/ranks.hpp"
#include "result_file.hpp"

namespace neuromode::cli {
namespace {

constexpr const char* single_layer = "neurons";

void check_combinations(const RunArguments& arguments) {
    const auto refuse_if = [](bool wrong, const char* message) {
        if (wrong) {
            throw UsageError(message);
        }
    };
    refuse_if(!arguments.network.empty() &&
                  (arguments.neurons.shaped || !arguments.neurons.memory.empty()),
              "with --network, neuron options belong in the file");
    refuse_if(arguments.network.empty() && !arguments.layers.empty(), "--layers needs --network");
    refuse_if(
        arguments.mpi && (!arguments.control.empty() || arguments.monitor ||
                          !arguments.plot.empty() || !arguments.pin.empty()),
        "--mpi is for simulations, and does not go with --control, --monitor, --plot or --pin");
    refuse_if(arguments.save.empty() && arguments.save_every, "--save-every needs --save FILE");
    refuse_if(
        arguments.save_every && !(*arguments.save_every >= 1e-3 && *arguments.save_every <= 1e9),
        "--save-every must be from 1ms to 1e9s");
    refuse_if(arguments.freeze && arguments.load.empty() && arguments.network.empty(),
              "--freeze needs filters to use: add --load FILE");
}

}  // namespace

RunSetup::RunSetup(RunArguments given, Reporter& reporter, const Share& own)
    : arguments(std::move(given)), share(own) {
    if (arguments.freeze && arguments.load.empty() && arguments.network.empty()) {
        // Frozen neurons learn nothing to write, so --filters can only mean where to read them.
        arguments.load = std::exchange(arguments.filters, "");
    }
    for (std::string* const written : {&arguments.save, &arguments.filters}) {
        if (!written->empty() && !arguments.load.empty() && same_file(*written, arguments.load)) {
            *written = arguments.load;  // From here on, comparing the names is enough.
        }
    }
    check_combinations(arguments);
    if (!arguments.network.empty()) {
        file.emplace(arguments.network);
    }
    const std::string& load = arguments.load;
    if (!load.empty() && load == arguments.save && !std::filesystem::exists(load)) {
        reporter.note(load + " does not exist yet, so this is a first start");
    } else if (!load.empty() && !is_checkpoint(load) && is_filters_file(load)) {
        if (file) {
            throw UsageError(
                "with --network, --load takes a checkpoint; give a layer its filters with filters "
                "= \"FILE.json\"");
        }
        filters = read_filters(load);
        arguments.neurons.adopt(filters->shape, load);
    } else if (!load.empty()) {
        checkpoint =
            share.ranks > 0 ? read_checkpoint_share(load, nullptr, share) : read_checkpoint(load);
        frozen_by_control = checkpoint->frozen_by_control();
        for (const Checkpoint::SavedLayer& layer : checkpoint->layers) {
            if (!file && layer.name == single_layer && !arguments.neurons.shaped) {
                arguments.neurons.adopt(layer.settings, layer.state.array("memory", 2)[1]);
            }
        }
    }
    arguments.neurons.check();
}

Network RunSetup::build(const Description& input, Context context) const {
    Network network = file ? file->build(input, arguments.layers, arguments.threads, context, share)
                           : Network(input.names(), input.marks_silence);
    if (!file) {
        const std::vector<std::string> names = input.names();
        std::vector<Network::Wire> wires;
        while (wires.size() < names.size()) {
            wires.push_back({0, wires.size()});
        }
        const auto make = [&](const std::vector<std::string>& own, std::size_t first) {
            auto layer = std::make_unique<NeuronLayer>(own, arguments.neurons.at_rate(input.rate),
                                                       arguments.threads);
            if (filters) {
                filters->apply(*layer, names, context.reporter, first);
            }
            return layer;
        };
        network.add(single_layer, share_of_layer(share, names, make, filters ? filters->digest : 0),
                    std::move(wires));
    }
    const double learned_at = filters
                                  ? filters->rate.value_or(0)
                                  : (checkpoint && arguments.layers.empty() ? checkpoint->rate : 0);
    if (learned_at > 0 && input.rate && learned_at != input.rate) {
        context.reporter.warn(
            fmt::format("{} was learned at {:g} Hz, but the source runs at {:g} Hz", arguments.load,
                        learned_at, *input.rate));
    }
    if (checkpoint) {
        const Checkpoint part =
            share.ranks > 0 ? read_checkpoint_share(arguments.load, &network, share) : Checkpoint();
        restore_checkpoint(share.ranks > 0 ? part : *checkpoint, network, arguments.load,
                           !arguments.layers.empty());
        if (arguments.load == arguments.save &&
            checkpoint->layers.size() >= network.streams().size()) {
            throw UsageError(arguments.save +
                             " has layers that this run leaves out, which saving would erase; "
                             "--save to another file");
        }
    }
    for (const Network::Stream& stream : network.streams()) {
        if (stream.neurons == nullptr) {
            continue;
        }
        if (frozen_by_control.contains(stream.name)) {
            context.reporter.note(fmt::format("the layer {} was frozen by control, and stays so",
                                              excerpt(stream.name)));
        }
        stream.neurons->freeze(stream.neurons->frozen() || arguments.freeze);
        if (stream.neurons->frozen() && !checkpoint && !filters &&
            stream.neurons->filters(0).modes.empty()) {
            context.reporter.warn(
                fmt::format("the layer {} is frozen without filters, so it is silent until control "
                            "tells it to learn",
                            excerpt(stream.name)));
        }
        if (const NeuronOptions& options = stream.neurons->options();
            options.memory < static_cast<double>(options.window())) {
            context.reporter.warn(
                fmt::format("a memory of {:g} samples is shorter than the window of {}, which is "
                            "too little to learn from",
                            options.memory, options.window()));
        }
    }
    return network;
}

std::unique_ptr<ClosedLoop> RunSetup::close_loop(const Network& network, const Description& input,
                                                 OutputFile* log, Context context) const {
    auto plans = file ? file->triggers(network, input.rate) : std::vector<TriggerPlan>();
    if (plans.empty()) {
        if (arguments.arm || log != nullptr) {
            throw UsageError("--arm and --trigger-log need a [[trigger]] on a layer of --network");
        }
        return nullptr;
    }
    if (share.ranks > 0) {
        throw UsageError("--mpi is for simulations, and does not go with triggers");
    }
    auto loop = std::make_unique<ClosedLoop>(
        std::move(plans), network,
        ClosedLoop::Options{
            .rate = input.rate.value(),
            .live = input.delivery == Delivery::live || arguments.source.pipeline.realtime,
            .log = log,
            .security = arguments.source.options.security},
        context);
    if (checkpoint) {
        loop->restore(checkpoint->triggers);
    }
    // Ctrl-Z or Ctrl-\ in the middle of a pulse would leave its line high.
    std::signal(SIGTSTP, SIG_IGN);
    std::signal(SIGQUIT, SIG_IGN);
    loop->arm(arguments.arm);
    context.reporter.note(arguments.arm
                              ? "the triggers are armed"
                              : "the triggers are a dry run until --arm or 'control … arm'");
    return loop;
}

}  // namespace neuromode::cli
