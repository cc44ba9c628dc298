#include <fmt/core.h>

#include <algorithm>

#include "neuromode/services/control.hpp"
#include "neuromode/services/monitor.hpp"
#include "neuromode/services/ranks.hpp"
#include "neuromode/services/tuning.hpp"
#include "result_file.hpp"
#include "run_picture.hpp"
#include "run_setup.hpp"
#include "streaming.hpp"

namespace neuromode::cli {
namespace {

/// One `run`. Members are in the order in which they must be made: all that can be claimed or
/// refused comes before the source, which may keep us waiting.
class Run {
public:
    Run(const RunArguments& given, Ranks* ranks)
        : ranks_(ranks),
          setup_(given, console_, ranks != nullptr ? ranks->share() : Share()),
          arguments_(setup_.arguments),
          sinks_(arguments_.sinks.open(
              arguments_.source,
              {arguments_.filters, arguments_.plot, arguments_.save, arguments_.trigger_log,
               arguments_.json ? "-" : ""},
              console_.context(),
              setup_.file ? setup_.file->routes(arguments_.layers) : std::vector<Route>())),
          filters_(arguments_.filters),
          plot_(arguments_.plot, ".svg"),
          trigger_log_(std::make_shared<ResultFile>(arguments_.trigger_log, ".csv")) {
        std::vector<std::string> outputs = {
            arguments_.filters, setup_.filters ? arguments_.save : "", arguments_.trigger_log};
        std::ranges::transform(sinks_.routes, std::back_inserter(outputs), &Route::address);
        if (setup_.filters && arguments_.filters == arguments_.load) {
            outputs.front().clear();  // Learning on from a filters file may update it.
        }
        std::vector<std::string> inputs =
            setup_.file ? setup_.file->files_read() : std::vector<std::string>();
        inputs.push_back(arguments_.load);
        check_outputs(inputs, outputs);
        if (!arguments_.control.empty()) {
            controller_.emplace(arguments_.control, arguments_.source.options.security,
                                console_.context());
        }
        if (arguments_.monitor) {
            monitor_.emplace(*arguments_.monitor, arguments_.source.options.security,
                             console_.context());
            console_.note("the monitor is at " + monitor_->url());
        }
        if (!arguments_.save.empty()) {
            writer_.emplace(arguments_.save, console_.context());
        }
    }

    void go() {
        const std::unique_ptr<Source> source = open();
        const Description& input = source->description();
        const std::unique_ptr<Network> built = build(input);
        Network& network = *built;
        const std::size_t shown =
            filters_ || plot_ ? neuron_layers(network, arguments_.sinks.layer).back() : 0;
        if (setup_.file) {
            check_outputs(setup_.file->filters_read(network.streams()[shown].name),
                          {arguments_.filters});
        }
        RunPicture picture(network, shown);
        PipelineOptions options = arguments_.source.pipeline;
        if (setup_.checkpoint) {
            options.resumes_at = setup_.checkpoint->next_sample;
        }
        const std::unique_ptr<ClosedLoop> loop = setup_.close_loop(
            network, input, *trigger_log_ ? &**trigger_log_ : nullptr, console_.context());
        if (loop) {
            loop->defer_log(trigger_log_);
        }
        options.closed_loop = loop.get();
        if (setup_.file) {
            options.settings["network"] = setup_.file->text();
        }
        options.after_block = [&] {
            if (plot_) {
                picture.record();
            }
            if (monitor_) {
                monitor_->after_block();
            }
        };
        const bool samples_on_stdout = arguments_.filters == "-" || uses_standard_output(sinks_);
        Pipeline pipeline(*source, &network, std::move(sinks_), options, console_.context());

        const auto take = [&] {
            Checkpoint taken = checkpoint(network, pipeline.summary(), input.rate);
            taken.triggers = loop ? loop->save() : taken.triggers;
            return taken;
        };
        std::optional<Ticker> saving;
        if (arguments_.save_every) {
            const auto period = std::chrono::duration_cast<Clock::duration>(
                std::chrono::duration<double>(*arguments_.save_every));
            saving.emplace(console_.context().loop, period, [&] { writer_->save(take); });
        }
        const Controlled running{
            arguments_.source.address,     *source, network,   pipeline, setup_.frozen_by_control,
            writer_ ? &*writer_ : nullptr, take,    loop.get()};
        if (controller_) {
            controller_->attach(running);
        }
        if (monitor_) {
            monitor_->attach(running);
        }
        prepare(network, pipeline.summary());
        RunSummary summary = run_with_progress(pipeline, *source, console_);

        // Each result is tried even if the one before it cannot be written.
        const bool sound = summary.failure.empty();
        const auto attempt = [&](bool wanted, const auto& write) {
            try {
                if (wanted) {
                    write();
                }
            } catch (const Error& error) {
                summary.failure +=
                    (summary.failure.empty() ? "" : "; ") + std::string(error.what());
            }
        };
        const auto rate = network.streams()[shown].rate(input.rate);
        attempt(writer_ && (summary.samples > 0 || setup_.checkpoint || writer_->busy()),
                [&] { save_state(take, summary); });
        attempt(filters_ && summary.samples > 0,
                [&] { save_filters(network, shown, rate, sound); });
        attempt(plot_ && summary.samples > 0 && sound,
                [&] { plot_.save(to_svg(picture.draw(rate))); });
        saving.reset();
        attempt(loop != nullptr, [&] {
            if (const std::string trouble = loop->finish_log(); !trouble.empty()) {
                throw Error(trouble);
            }
        });
        conclude(
            {input, summary, &network, controller_ ? controller_->changes() : std::vector<Change>(),
             loop.get(), traffic_},
            console_, arguments_.json, samples_on_stdout);
    }

private:
    std::unique_ptr<Source> open() {
        identity_ = identify_source(arguments_.source.address);
        if (const std::string& stream = arguments_.source.options.stream;
            !identity_.empty() && !stream.empty()) {
            identity_ += " stream " + printable(stream);
        }
        for (const std::string& address : arguments_.source.joined) {
            const std::string part = identify_source(address);
            identity_ = identity_.empty() || part.empty() ? "" : identity_ + " + " + part;
        }
        return arguments_.source.open(console_.context(), [&](const Description& description) {
            if (setup_.checkpoint) {
                resumed_ = resume_point(*setup_.checkpoint, identity_, description);
                const std::uint64_t saved = setup_.checkpoint->next_sample;
                console_.note(description.keeps_numbers
                                  ? fmt::format("{} was saved at sample {}", arguments_.load, saved)
                                  : fmt::format("continuing at sample {}, which is sample {} of {}",
                                                saved, resumed_.skip_to,
                                                arguments_.source.address));
            }
            return resumed_;
        });
    }

    std::unique_ptr<Network> build(const Description& input) {
        Network network = setup_.build(input, console_.context());
        if (ranks_ == nullptr) {
            check_size(network);
            return std::make_unique<Network>(std::move(network));
        }
        auto split = SplitNetwork::lead(*ranks_, std::move(network), input, sinks_.routes);
        traffic_ = split->traffic();
        if (writer_) {
            writer_->write_through([all = split.get()](Checkpoint own, const std::string& path) {
                all->write_checkpoint(std::move(own), path);
            });
        }
        return split;
    }

    /// What is done only once nothing more can be refused.
    void prepare(const Network& network, const RunSummary& summary) {
        if (!arguments_.pin.empty()) {
            pin_threads(arguments_.pin, network);
        }
        if (arguments_.lock_memory) {
            lock_memory();
        }
        if (arguments_.busy_poll) {
            console_.context().loop.busy_poll();
        }
        // A service restarted by the same command must not lose the files of its last life.
        if (setup_.checkpoint && arguments_.load == arguments_.save) {
            std::vector<std::string> outputs = {arguments_.trigger_log};
            std::ranges::transform(summary.sinks, std::back_inserter(outputs),
                                   &SinkSummary::address);
            keep_earlier_outputs(outputs, setup_.checkpoint->next_sample, console_);
        }
    }

    void check_size(const Network& network) const {
        std::size_t bytes = 0;
        for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
            bytes += stream.layer->state_bytes() * (stream.neurons != nullptr ? 1 : 2);
        }
        if (writer_ && bytes > 1'900'000'000) {
            throw UsageError(
                "the network's state is over the limit of 2 GB for --save; split it with --layers "
                "or --channels");
        }
    }

    [[nodiscard]] Checkpoint checkpoint(const Network& network, const RunSummary& summary,
                                        std::optional<double> rate) const {
        Checkpoint result = take_checkpoint(network, setup_.frozen_by_control);
        const bool exhausted = summary.source_ended &&
                               summary.samples + summary.missing != arguments_.source.stop_after;
        result.source = exhausted ? "" : identity_;
        result.rate = rate.value_or(0);
        result.source_offset = resumed_.offset;
        return result;
    }

    void save_state(const std::function<Checkpoint()>& take, const RunSummary& summary) {
        writer_->finish(take);
        for (const SinkSummary& sink : summary.sinks) {
            if (!sink.failure.empty()) {
                console_.warn(fmt::format(
                    "{} goes on from sample {}, so resuming will not give what {} lost before that",
                    arguments_.save, summary.first_sample + summary.samples + summary.missing,
                    sink.address));
            }
        }
    }

    void save_filters(const Network& network, std::size_t stream, std::optional<double> rate,
                      bool sound) {
        write_filters([&](const std::string& text) { filters_->append(text); },
                      network.streams()[stream].neurons->options(), rate,
                      network.neuron_count(stream),
                      [&](std::size_t neuron) { return network.filters(stream, neuron); });
        if (sound) {
            filters_->commit();
        } else {
            console_.warn("the filters learned before the failure are in " +
                          filters_->partial().string());
        }
    }

    Ranks* ranks_;  ///< Null without MPI.
    Console console_;
    RunSetup setup_;
    const RunArguments& arguments_;
    OpenSinks sinks_;
    ResultFile filters_;
    ResultFile plot_;
    std::shared_ptr<ResultFile> trigger_log_;  ///< A write that hangs may outlive the run.
    std::optional<Controller> controller_;
    std::optional<Monitor> monitor_;
    std::optional<CheckpointWriter> writer_;
    std::string identity_;
    Excerpt resumed_;
    std::vector<double> traffic_;
};

}  // namespace

void run(const RunArguments& arguments) {
    if (!arguments.mpi) {
        Run(arguments, nullptr).go();
        return;
    }
    const std::unique_ptr<Ranks> ranks = join_mpi();
    if (ranks->share().rank > 0) {
        Console console(true);  // It also keeps a signal from ending this rank before rank 0 has.
        SplitNetwork::follow(*ranks, [&](const Description& input) {
            return RunSetup(arguments, console, ranks->share()).build(input, console.context());
        });
        return;
    }
    const std::unique_ptr<Ranks, void (*)(Ranks*)> dismissal(
        ranks.get(), [](Ranks* all) { SplitNetwork::dismiss(*all); });
    Run(arguments, ranks.get()).go();
}

void add_run(Command& program) {
    Command command = program.command(
        "run", "Learn online, one neuron to a channel or a whole network, and send out the outputs",
        "  neuromode run lfp.npy -o outputs.npy --filters filters.json --plot run.svg\n"
        "  neuromode run eeg.csv --channels 'EXG*' --memory 20s -o outputs.csv\n"
        "  neuromode run lfp.npy --load filters.json --freeze -o outputs.npy\n"
        "  neuromode run probe.dat --raw int16:384 --rate 30000 --network lfp.toml -o rhythm.npy\n"
        "  neuromode run tcp://127.0.0.1:5600 -o tcp://127.0.0.1:5601 --control ipc://rig \\\n"
        "      --load state.ckpt --save state.ckpt --save-every 30s");
    command.runs(run).declare(command);
}

}  // namespace neuromode::cli
