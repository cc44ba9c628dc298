#include "neuromode/services/pipeline.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "block_length.hpp"
#include "failures.hpp"
#include "neuromode/streams/strings.hpp"
#include "read_ahead.hpp"

namespace neuromode {
namespace {

/// What the layers of another process did not see still counts, but a raw recording has it all.
std::set<std::string> own_event_names(const ClosedLoop* loop, const Network& network,
                                      const Description& input) {
    std::set<std::string> names;
    if (network.streams().size() > 1 && !input.marks_silence && !input.from_layers) {
        names.insert(Event::blanked);
    }
    for (const TriggerPlan& plan : loop != nullptr ? loop->plans() : std::vector<TriggerPlan>()) {
        names.insert(plan.name);
    }
    return names;
}

}  // namespace

std::size_t find_stream(const Network& network, const std::string& name) {
    if (const auto found = name.empty() ? network.streams().size() - 1 : network.find(name)) {
        return *found;
    }
    std::vector<std::string> names(network.streams().size());
    std::ranges::transform(network.streams(), names.begin(), &Network::Stream::name);
    throw UsageError("no layer is called " + excerpt(name) + suggestion(name, names));
}

std::vector<std::size_t> pick_channels(const Network::Stream& stream, const std::string& list) {
    return pick_channels(
        stream.width(), [&](std::size_t column) { return stream.channel(column); }, list);
}

OpenSinks::OpenSinks(std::vector<Route> sink_routes, const SinkOptions& options, Context context)
    : routes(std::move(sink_routes)) {
    for (const Route& route : routes) {
        sinks.push_back(route.events_only ? open_event_table(route.address, context)
                                          : open_sink(route.address, options, context));
    }
}

Pipeline::Pipeline(Source& source, Network* network, OpenSinks sinks, PipelineOptions options,
                   Context context)
    : source_(source),
      no_layers_(source.description().names(), source.description().marks_silence),
      network_(network != nullptr ? *network : no_layers_),
      options_(std::move(options)),
      context_(context),
      rails_(options_.find_railed ? 0 : source.description().channels.size()),
      input_{.first_sample = source.description().first_sample,
             .channels = source.description().channels.size()},
      events_(source.description().rate,
              own_event_names(options_.closed_loop, network_, source.description())) {
    if (options_.realtime && !source.description().rate) {
        throw UsageError(
            "--realtime needs a sampling rate, and the source gives none: add --rate HZ");
    }
    if (options_.realtime && options_.closed_loop != nullptr &&
        source.description().delivery == Delivery::live) {
        throw UsageError(
            "--realtime would hide from the triggers how late this live source is: leave it out");
    }
    options_.block = choose_block(options_, network_, source.description().rate);
    summary_.first_sample =
        std::min(input_.first_sample, options_.resumes_at.value_or(input_.first_sample));
    account_for(input_);
    for (const Route& route : sinks.routes) {
        const std::size_t stream = find_stream(network_, route.layer);
        outlets_.push_back({std::move(sinks.sinks[outlets_.size()]), stream,
                            route.channels.empty()
                                ? std::vector<std::size_t>()
                                : pick_channels(network_.streams()[stream], route.channels)});
        outlets_.back().takes_samples = !route.events_only;
        summary_.events_kept = summary_.events_kept || outlets_.back().sink->keeps_events();
        summary_.sinks.push_back({.address = route.address});
    }
    // This block is empty. It tells the layers where the stream begins, should that part be lost.
    network_.bridge_gap_before(input_.first_sample);
    network_.process(input_);
}

Description Pipeline::describe(const Outlet& outlet) const {
    const Network::Stream& stream = network_.streams()[outlet.stream];
    const Description& input = source_.description();
    const std::uint64_t factor = stream.decimation;
    Description output{.first_sample = input.first_sample / factor,
                       .delivery = options_.realtime ? Delivery::live : input.delivery,
                       .marks_silence = stream.marks_silence,
                       .replays = input.replays && !input.keeps_numbers};
    output.rate = stream.rate(input.rate);
    output.time_shift =
        input.time_shift + (input.rate ? static_cast<double>(factor - 1) / *input.rate : 0);
    output.from_layers = input.from_layers;
    output.is_stimulus = dynamic_cast<const ControllerLayer*>(stream.learner) != nullptr;
    output.start_time = input.start_time;
    if (!input.start_time && input.rate && input.delivery == Delivery::live) {
        output.start_time =
            std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch())
                .count() -
            static_cast<double>(input.first_sample) / *input.rate;
    }
    if (input.clock) {
        output.clock = [clock = input.clock, factor](std::uint64_t sample) {
            return clock((sample + 1) * factor - 1);
        };
    }
    output.settings = options_.settings;
    output.settings["layer"] = stream.name;
    for (const Network::Stream& each : std::span(network_.streams()).subspan(1)) {
        for (const auto& [key, value] : each.layer->settings()) {
            output.settings[each.name + "." + key] = value;
        }
        if (each.learner != nullptr) {
            output.settings[each.name + ".memory"] = fmt::format("{}", each.learner->memory());
        }
    }
    if (input.samples) {
        output.samples =
            (input.first_sample + *input.samples + input.missing) / factor - output.first_sample;
    }
    if (input.trial_samples && *input.trial_samples % factor == 0) {
        output.trial_samples = *input.trial_samples / factor;
    }
    for (std::size_t i = 0; i < (outlet.columns.empty() ? stream.width() : outlet.columns.size());
         ++i) {
        const std::size_t column = outlet.columns.empty() ? i : outlet.columns[i];
        output.channels.push_back(
            {stream.channel(column), outlet.stream == 0 ? input.channels[column].unit : ""});
    }
    return output;
}

template <class Step>
void Pipeline::for_each_outlet(const Step& step) {
    for (std::size_t i = 0; i < outlets_.size(); ++i) {
        try {
            if (outlets_[i].sink) {
                step(outlets_[i]);
                summary_.sinks[i].counters = outlets_[i].sink->counters();
            }
        } catch (const ReaderGone&) {
            outlets_[i].sink.reset();
        } catch (const std::exception& error) {
            retire(i, error.what());
        }
    }
}

void Pipeline::retire(std::size_t outlet, const std::string& failure) {
    summary_.sinks[outlet].failure = failure;
    if (summary_.failure.empty()) {
        summary_.failure = failure;
    }
    const std::unique_ptr<Sink> failed = std::move(outlets_[outlet].sink);
    if (has_audience()) {
        context_.reporter.warn(failure + "; the other outputs go on");
    }
    try {
        failed->finish(failure);
    } catch (const std::exception& error) {
        context_.reporter.warn(error.what());
    }
}

bool Pipeline::has_audience() const {
    return outlets_.empty() ||
           std::ranges::any_of(outlets_, [](const Outlet& outlet) { return !!outlet.sink; });
}

std::vector<std::string> Pipeline::railed() const {
    std::vector<std::string> names;
    for (const std::size_t channel : railed_channels()) {
        names.push_back(source_.description().channels[channel].name);
    }
    return names;
}

RunSummary Pipeline::run() {
    // Every sink is started before any waits, since one subscriber may need two descriptions.
    for_each_outlet([&](Outlet& outlet) { outlet.sink->start(describe(outlet)); });
    for_each_outlet([&](Outlet& outlet) { outlet.sink->await_audience(); });
    if (options_.closed_loop != nullptr) {
        options_.closed_loop->on_pulse(
            [this](Event pulse) { events_.add_pulse(std::move(pulse)); });
    }
    std::string failure;
    try {
        pass_all_blocks();
    } catch (const std::exception& error) {
        failure = error.what();
        if (summary_.failure.empty()) {
            summary_.failure = failure;
        }
    }
    if (options_.closed_loop != nullptr) {
        add_failure(summary_.failure, options_.closed_loop->finish());
        options_.closed_loop->on_pulse({});
    }
    events_.end_blanking();
    pass_events_on();
    source_.conclude();
    summary_.source = source_.counters();
    summary_.joined = source_.parts();
    summary_.railed = railed();
    summary_.interrupted = context_.loop.stopping();
    for_each_outlet([&](Outlet& outlet) { outlet.sink->announce_end(failure); });
    for_each_outlet([&](Outlet& outlet) { outlet.sink->finish(failure); });
    return summary_;
}

void Pipeline::pass_all_blocks() {
    const std::uint64_t grid = options_.closed_loop != nullptr ? options_.closed_loop->grid() : 0;
    ReadAhead reader(source_, network_, *options_.block);
    for (bool first = true; has_audience() && !context_.loop.stopping(); first = false) {
        const bool waited = options_.closed_loop != nullptr && !source_.ready();
        if (!reader.read(input_)) {
            summary_.source_ended = !context_.loop.stopping();
            return;
        }
        if (options_.read_rows) {
            options_.read_rows(input_);
        }
        if (first) {
            began_ = Clock::now();
        }
        if (options_.realtime) {
            context_.loop.sleep_until(due());
            if (context_.loop.stopping() && !source_.description().keeps_numbers) {
                return;  // Its time had not come, and the source can give it again.
            }
        }
        const Arrival arrival{Clock::now(),        source_.counters().age,
                              lateness(waited),    options_.realtime || lateness_.steady(),
                              input_.end_sample(), lateness_.unsteady_for(),
                              lateness_.pace(),    stamped_age()};
        account_for(input_);
        if (grid == 0 || input_.samples() == 0) {
            pass_on(input_, arrival);
        }
        for (std::size_t row = 0; grid > 0 && row < input_.samples(); row += piece_.samples()) {
            input_.slice(
                row, std::min(input_.samples() - row, grid - (input_.first_sample + row) % grid),
                piece_);
            pass_on(piece_, arrival);
        }
        summary_.latency.add(arrival.queued + seconds_since(arrival.time));
        summary_.seconds = seconds_since(began_);
        if (!options_.find_railed) {
            rails_.add(input_);
        }
        context_.loop.poll();
    }
}

double Pipeline::lateness(bool waited) {
    const Description& input = source_.description();
    if (options_.closed_loop == nullptr || !input.rate) {
        return 0;
    }
    return options_.realtime
               ? seconds_since(due())
               : lateness_.observe(static_cast<double>(input_.end_sample()) / *input.rate, waited);
}

/// A stamp from the future says as little of a sample's freshness as an old one.
double Pipeline::stamped_age() const {
    const auto& clock = source_.description().clock;
    if (!clock || options_.closed_loop == nullptr) {
        return 0;
    }
    return std::abs(std::chrono::duration<double>(Clock::now().time_since_epoch()).count() -
                    clock(input_.end_sample() - 1));
}

void Pipeline::pass_events_on() {
    const std::vector<Event> events = events_.take();
    if (events.empty()) {
        return;
    }
    for_each_outlet([&](Outlet& outlet) {
        if (outlet.sink->keeps_events()) {
            outlet.sink->annotate(decimated(events, network_.streams()[outlet.stream].decimation,
                                            source_.description().rate));
        }
    });
}

/// Triggers come before the sinks, which may be slow. A recording of the input is never blanked.
void Pipeline::pass_on(const Block& block, const Arrival& arrival) {
    ClosedLoop* const loop = options_.closed_loop;
    network_.bridge_gap_before(block.first_sample);
    if (block.blanked_rows > 0) {
        blanked_ = block;
        blanked_.withhold(block.blanked_rows);
    }
    const Block& seen = block.blanked_rows > 0 ? blanked_ : block;
    std::size_t blanked_rows = block.blanked_rows;
    if (loop != nullptr) {
        const std::uint64_t before = loop->blanked_samples();
        loop->expect(arrival);
        network_.process(loop->blanked(seen));
        blanked_rows = std::max<std::size_t>(blanked_rows, loop->blanked_samples() - before);
        loop->watch(arrival);
    } else {
        network_.process(seen);
    }
    summary_.blanked += blanked_rows;
    events_.add_block(block, blanked_rows);
    pass_events_on();
    for_each_outlet([&](Outlet& outlet) {
        if (!outlet.takes_samples) {
            return;
        }
        const Block& whole = outlet.stream == 0 ? block : network_.output(outlet.stream);
        if (!outlet.columns.empty()) {
            whole.pick(outlet.columns, outlet.picked);
        }
        outlet.sink->write(outlet.columns.empty() ? whole : outlet.picked);
    });
    if (options_.after_block) {
        options_.after_block();
    }
}

void Pipeline::account_for(const Block& block) {
    const std::uint64_t expected = summary_.first_sample + summary_.samples + summary_.missing;
    summary_.gaps += block.first_sample > expected ? 1 : 0;
    summary_.missing += block.first_sample - expected;
    summary_.breaks += block.break_before ? 1 : 0;
    summary_.samples += block.samples();
    for (const Event& event : block.events) {
        summary_.events.add(event);
    }
}

/// Deadlines count from the start, so that lateness does not add up.
Clock::time_point Pipeline::due() const {
    const auto samples =
        static_cast<double>(input_.end_sample() - source_.description().first_sample);
    const std::chrono::duration<double> wait(
        std::min(samples / source_.description().rate.value(), 1e9));
    return began_ + std::chrono::duration_cast<Clock::duration>(wait);
}

}  // namespace neuromode
