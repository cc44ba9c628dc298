#include "neuromode/services/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <mutex>

#include "failures.hpp"
#include "neuromode/services/monitor.hpp"
#include "neuromode/services/ranks.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/services/tuning.hpp"
#include "neuromode/streams/strings.hpp"
#include "run/run_picture.hpp"
#include "run/run_setup.hpp"

namespace neuromode {
namespace {

/// Ctrl-Z or Ctrl-\ in the middle of a pulse would leave its line high, so the process ignores both
/// for as long as any of these lives.
class KeyboardGuard {
public:
    KeyboardGuard() {
        const std::scoped_lock lock(mutex);
        if (guards++ == 0) {
            struct sigaction ignore {};
            ignore.sa_handler = SIG_IGN;
            sigaction(SIGTSTP, &ignore, &earlier_stop);
            sigaction(SIGQUIT, &ignore, &earlier_quit);
        }
    }
    KeyboardGuard(const KeyboardGuard&) = delete;
    KeyboardGuard& operator=(const KeyboardGuard&) = delete;
    ~KeyboardGuard() {
        const std::scoped_lock lock(mutex);
        if (--guards == 0) {
            sigaction(SIGTSTP, &earlier_stop, nullptr);
            sigaction(SIGQUIT, &earlier_quit, nullptr);
        }
    }

private:
    static inline std::mutex mutex;
    static inline int guards = 0;
    static inline struct sigaction earlier_stop {};
    static inline struct sigaction earlier_quit {};
};

/// Each result is tried even if the one before it cannot be written.
void attempt(RunSummary& summary, const std::function<void()>& write) {
    try {
        write();
    } catch (const Error& error) {
        add_failure(summary.failure, error.what());
    }
}

Share share_of(const Ranks* ranks) {
    return ranks != nullptr ? Share{ranks->share().rank, ranks->share().ranks, true} : Share();
}

/// One run. Members are in the order in which they must be made: all that can be claimed or
/// refused comes before the source, which may keep us waiting.
class Run {
public:
    Run(const RunPlan& given, Context context, Ranks* ranks)
        : ranks_(ranks),
          context_(context),
          setup_(given, context.reporter, share_of(ranks)),
          plan_(setup_.plan),
          sinks_(plan_.sinks.open(
              plan_.source,
              {plan_.filters, plan_.plot, plan_.save, plan_.trigger_log,
               plan_.reserve_standard_output ? "-" : ""},
              context_, setup_.file ? setup_.file->routes(plan_.layers) : std::vector<Route>())),
          filters_(plan_.filters),
          plot_(plan_.plot, ".svg"),
          trigger_log_(std::make_shared<ResultFile>(plan_.trigger_log, ".csv")) {
        std::vector<std::string> outputs = {plan_.filters, setup_.filters ? plan_.save : "",
                                            plan_.trigger_log};
        std::ranges::transform(sinks_.routes, std::back_inserter(outputs), &Route::address);
        if (setup_.filters && plan_.filters == plan_.load) {
            outputs.front().clear();  // Learning on from a filters file may update it.
        }
        std::vector<std::string> inputs =
            setup_.file ? setup_.file->files_read() : std::vector<std::string>();
        inputs.push_back(plan_.load);
        check_outputs(inputs, outputs);
        if (!plan_.control.empty()) {
            controller_.emplace(plan_.control, plan_.source.options.security, context_);
        }
        if (plan_.monitor) {
            monitor_.emplace(*plan_.monitor, plan_.source.options.security, context_);
            context_.reporter.note("the monitor is at " + monitor_->url());
        }
        if (!plan_.save.empty()) {
            writer_.emplace(plan_.save, context_);
        }
    }

    void go(const RunObserver& observer) {
        const std::unique_ptr<Source> source = open();
        const Description& input = source->description();
        const std::unique_ptr<Network> network = build(*source);
        const std::size_t shown =
            filters_ || plot_ ? neuron_layers(*network, plan_.sinks.layer).back() : 0;
        if (setup_.file) {
            check_outputs(setup_.file->filters_read(network->streams()[shown].name),
                          {plan_.filters});
        }
        RunPicture picture(*network, shown);
        const std::unique_ptr<ClosedLoop> loop = close_loop(*network, input);
        const bool used_standard_output = plan_.filters == "-" || uses_standard_output(sinks_);
        Diagnosis diagnosis(
            *network,
            {.rate = input.rate,
             .live = input.delivery == Delivery::live || plan_.source.pipeline.realtime,
             .in_file = !plan_.network.empty(),
             .closed_loop = loop.get()},
            context_.reporter);
        Pipeline pipeline(*source, network.get(), std::move(sinks_),
                          pipeline_options(loop.get(), picture, [&] { diagnosis.look(pipeline); }),
                          context_);

        const auto take = [&] {
            Checkpoint taken = checkpoint(*network, pipeline.summary(), input.rate);
            if (loop) {
                taken.triggers = loop->save();
            }
            return taken;
        };
        RunSummary summary =
            serve(pipeline,
                  {plan_.source.address, *source, *network, pipeline, setup_.frozen_by_control,
                   writer_ ? &*writer_ : nullptr, take, loop.get(), &diagnosis},
                  observer);

        if (summary.samples > 0 && !(observer.called_off && observer.called_off())) {
            diagnosis.conclude(pipeline.railed_channels());
        }
        const bool sound = summary.failure.empty();
        const auto rate = network->streams()[shown].rate(input.rate);
        if (writer_ && (summary.samples > 0 || setup_.checkpoint || writer_->busy())) {
            attempt(summary, [&] { save_state(take, summary); });
        }
        if (filters_ && summary.samples > 0) {
            attempt(summary, [&] { save_filters(*network, shown, rate, sound); });
        }
        if (plot_ && summary.samples > 0 && sound) {
            attempt(summary,
                    [&] { plot_.save(to_svg(picture.draw(rate, diagnosis, loop.get()))); });
        }
        if (loop) {
            add_failure(summary.failure, loop->finish_log());
        }
        if (observer.finished) {
            observer.finished({input, summary, network.get(),
                               controller_ ? controller_->changes() : std::vector<Change>(),
                               loop.get(), traffic_, used_standard_output, &diagnosis});
        }
        if (!summary.failure.empty()) {
            throw Error(summary.failure);
        }
    }

private:
    std::unique_ptr<ClosedLoop> close_loop(const Network& network, const Description& input) {
        OutputFile* const log = *trigger_log_ ? &**trigger_log_ : nullptr;
        std::unique_ptr<ClosedLoop> loop = setup_.close_loop(network, input, log, context_);
        if (loop) {
            loop->defer_log(trigger_log_);
            keyboard_guard_.emplace();
        }
        return loop;
    }

    PipelineOptions pipeline_options(ClosedLoop* loop, RunPicture& picture,
                                     const std::function<void()>& look) {
        PipelineOptions options = plan_.source.pipeline;
        options.closed_loop = loop;
        if (split_ != nullptr) {
            split_->connect(options);
        }
        if (setup_.checkpoint) {
            options.resumes_at = setup_.checkpoint->next_sample;
        }
        if (setup_.file) {
            options.settings["network"] = setup_.file->text();
        }
        options.after_block = [this, &picture, look] {
            look();
            if (plot_) {
                picture.record();
            }
            if (monitor_) {
                monitor_->after_block();
            }
        };
        return options;
    }

    /// Runs the pipeline, with control, the monitor and checkpoints between its blocks.
    RunSummary serve(Pipeline& pipeline, const Controlled& running, const RunObserver& observer) {
        std::optional<Ticker> saving;
        if (plan_.save_every) {
            const auto period = std::chrono::duration_cast<Clock::duration>(
                std::chrono::duration<double>(*plan_.save_every));
            saving.emplace(context_.loop, period, [&] { writer_->save(running.take_checkpoint); });
        }
        if (controller_) {
            controller_->attach(running);
        }
        if (monitor_) {
            monitor_->attach(running);
        }
        prepare(running.network, pipeline.summary());
        const Ticker telling(context_.loop, std::chrono::milliseconds(200), [&] {
            if (observer.progress && pipeline.summary().samples > 0) {
                observer.progress(pipeline.summary(), running.source);
            }
        });
        return pipeline.run();
    }

    std::unique_ptr<Source> open() {
        identity_ = plan_.source.make ? "" : identify_source(plan_.source.address);
        if (const std::string& stream = plan_.source.options.stream;
            !identity_.empty() && !stream.empty()) {
            identity_ += " stream " + printable(stream);
        }
        for (const std::string& address : plan_.source.joined) {
            const std::string part = identify_source(address);
            identity_ = identity_.empty() || part.empty() ? "" : identity_ + " + " + part;
        }
        return plan_.source.open(context_, [&](const Description& description) {
            if (setup_.checkpoint) {
                resumed_ = resume_point(*setup_.checkpoint, identity_, description);
                const std::uint64_t saved = setup_.checkpoint->next_sample;
                context_.reporter.note(
                    description.keeps_numbers
                        ? fmt::format("{} was saved at sample {}", plan_.load, saved)
                        : fmt::format("continuing at sample {}, which is sample {} of {}", saved,
                                      resumed_.skip_to, plan_.source.address));
            }
            return resumed_;
        });
    }

    std::unique_ptr<Network> build(Source& source) {
        Network network = setup_.build(source.description(), context_);
        if (ranks_ == nullptr) {
            check_size(network);
            return std::make_unique<Network>(std::move(network));
        }
        auto split = SplitNetwork::lead(*ranks_, std::move(network), source, sinks_);
        split_ = split.get();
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
        if (!plan_.pin.empty()) {
            pin_threads(plan_.pin, network);
        }
        if (plan_.lock_memory) {
            lock_memory();
        }
        if (plan_.busy_poll) {
            context_.loop.busy_poll();
        }
        // A service restarted by the same command must not lose the files of its last life.
        if (setup_.checkpoint && plan_.load == plan_.save) {
            std::vector<std::string> outputs = {plan_.trigger_log};
            std::ranges::transform(summary.sinks, std::back_inserter(outputs),
                                   &SinkSummary::address);
            keep_earlier_outputs(outputs, setup_.checkpoint->next_sample, context_.reporter);
        }
    }

    void check_size(const Network& network) const {
        std::size_t bytes = 0;
        for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
            bytes += stream.layer->state_bytes() * (stream.learner != nullptr ? 1 : 2);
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
        const bool exhausted =
            summary.source_ended && summary.samples + summary.missing != plan_.source.stop_after;
        result.source = exhausted ? "" : identity_;
        result.rate = rate.value_or(0);
        result.source_offset = resumed_.offset;
        return result;
    }

    void save_state(const std::function<Checkpoint()>& take, const RunSummary& summary) {
        writer_->finish(take);
        for (const SinkSummary& sink : summary.sinks) {
            if (!sink.failure.empty()) {
                context_.reporter.warn(fmt::format(
                    "{} goes on from sample {}, so resuming will not give what {} lost before that",
                    plan_.save, summary.first_sample + summary.samples + summary.missing,
                    sink.address));
            }
        }
    }

    void save_filters(const Network& network, std::size_t stream, std::optional<double> rate,
                      bool sound) {
        write_filters([&](const std::string& text) { filters_->append(text); },
                      *network.streams()[stream].learner, rate, network.neuron_count(stream),
                      [&](std::size_t neuron) { return network.filters(stream, neuron); });
        if (sound) {
            filters_->commit();
        } else {
            context_.reporter.warn("the filters learned before the failure are in " +
                                   filters_->partial().string());
        }
    }

    Ranks* ranks_;  ///< Null without MPI.
    Context context_;
    std::optional<KeyboardGuard> keyboard_guard_;
    RunSetup setup_;
    const RunPlan& plan_;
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
    SplitNetwork* split_ = nullptr;  ///< The network, under MPI.
};

}  // namespace

void run_plan(const RunPlan& plan, Context context, const RunObserver& observer, Ranks* ranks) {
    if (ranks != nullptr && ranks->share().rank > 0) {
        SplitNetwork::follow(*ranks, [&](const Description& input) {
            return RunSetup(plan, context.reporter, share_of(ranks)).build(input, context);
        });
        return;
    }
    const std::unique_ptr<Ranks, void (*)(Ranks*)> dismissal(
        ranks, [](Ranks* all) { SplitNetwork::dismiss(*all); });
    Run(plan, context, ranks).go(observer);
}

}  // namespace neuromode
