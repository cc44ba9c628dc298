#include "service/status.hpp"

#include <algorithm>

#include "neuromode/services/diagnosis.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

void report_streams(const Controlled& controlled, control::Status& status) {
    const RunSummary& run = controlled.pipeline.summary();
    std::vector<StreamCounters> parts = controlled.source.parts();
    if (parts.empty()) {
        parts.push_back({controlled.source_address, controlled.source.counters()});
    }
    for (const auto& [address, counters] : parts) {
        control::Stream& stream = *status.add_streams();
        const std::uint64_t processed = run.samples - std::min(run.samples, counters.absent);
        stream.set_address(printable(address));
        stream.set_received(std::max(counters.received, processed));
        stream.set_processed(processed);
        stream.set_dropped(counters.dropped);
        stream.set_missing(run.missing + counters.absent);
        stream.set_gaps(run.gaps + counters.absences);
        stream.set_malformed(counters.malformed);
        stream.set_incomplete(counters.incomplete);
        stream.set_misnumbered(counters.misnumbered);
        stream.set_reconnects(counters.reconnects);
        stream.set_restarts(counters.restarts);
        stream.set_backlog(static_cast<std::uint64_t>(
            std::min(counters.age * controlled.source.description().rate.value_or(0), 0x1p62)));
        stream.set_age_seconds(counters.age + counters.idle);
    }
    for (const SinkSummary& sink : run.sinks) {
        control::Output& output = *status.add_outputs();
        output.set_address(printable(sink.address));
        output.set_dropped(sink.counters.dropped);
        output.set_unheard(sink.counters.unheard);
        output.set_vanished(sink.counters.vanished);
        output.set_refused(sink.counters.refused);
        output.set_error(printable(sink.failure));
    }
}

void report_layer(const Learner& neurons, control::Layer& layer) {
    layer.set_neurons(neurons.neurons());
    layer.set_frozen(neurons.frozen());
    layer.set_memory(neurons.memory());
    for (std::size_t i = 0; i < neurons.neurons(); ++i) {
        const NeuronFilters filters = neurons.filters(i);
        const Activity activity = neurons.status(i).activity;
        layer.set_running(layer.running() + (activity == Activity::running ? 1 : 0));
        layer.set_warming_up(layer.warming_up() + (activity == Activity::warming_up ? 1 : 0));
        if (activity == Activity::flat) {
            layer.add_flat(printable(filters.name));
        }
        if (activity == Activity::bad_input) {
            layer.add_bad_input(printable(filters.name));
        }
        if (std::ranges::any_of(filters.modes, &ModeFilters::degenerate)) {
            layer.add_degenerate(printable(filters.name));
        }
    }
}

void report_triggers(const ClosedLoop& loop, control::Status& status) {
    status.set_armed(loop.armed());
    for (const TriggerCounts& counts : loop.counts()) {
        control::Trigger& trigger = *status.add_triggers();
        trigger.set_name(printable(counts.name));
        trigger.set_fired(counts.fired);
        trigger.set_limited(counts.limited);
        if (counts.score) {
            trigger.set_scored(counts.score->scored);
            trigger.set_locking(counts.score->locking());
            trigger.set_bias_degrees(counts.score->bias());
            trigger.set_cycles(counts.score->cycles);
            trigger.mutable_histogram()->Add(counts.score->histogram.begin(),
                                             counts.score->histogram.end());
        }
        for (std::size_t i = 0; i < outcome_names.size(); ++i) {
            control::Trigger::GetReflection()->SetUInt64(
                &trigger, control::Trigger::GetDescriptor()->FindFieldByName(outcome_names.at(i)),
                counts.outcomes.at(i));
        }
    }
}

void report_controllers(const Network& network, control::Status& status) {
    for (const auto& [stream, layer] : controllers_of(network)) {
        for (std::size_t i = 0; i < layer->neurons(); ++i) {
            const ControlReport report = layer->report(i);
            control::ControllerNeuron& neuron = *status.add_controllers();
            neuron.set_layer(stream->name);
            neuron.set_name(printable(layer->names()[i]));
            neuron.set_armed(report.armed);
            neuron.set_tripped(report.tripped);
            neuron.set_alarms(report.alarms);
            neuron.set_stale(report.stale);
            neuron.set_power(report.power.value_or(0));
            neuron.set_against_rest(report.against_rest.value_or(0));
            neuron.set_effect(report.effect.value_or(0));
        }
    }
}

}  // namespace

void report_counters(const Controlled& controlled, control::Status& status) {
    const RunSummary& run = controlled.pipeline.summary();
    status.set_processed(run.samples);
    status.set_gaps(run.gaps);
    status.set_missing(run.missing);
    report_streams(controlled, status);
    status.mutable_latency()->set_median_seconds(run.latency.percentile(0.5));
    status.mutable_latency()->set_p99_seconds(run.latency.percentile(0.99));
    status.mutable_latency()->set_max_seconds(run.latency.max());
    if (controlled.closed_loop != nullptr) {
        report_triggers(*controlled.closed_loop, status);
    }
    if (controlled.diagnosis != nullptr) {
        for (const Concern& concern : controlled.diagnosis->concerns()) {
            status.add_warnings(printable(concern.text()));
        }
    }
    if (controlled.writer != nullptr) {
        status.set_checkpoints(controlled.writer->written());
        status.set_failed_checkpoints(controlled.writer->failed());
    }
}

void report_status(const Controlled& controlled, control::Status& status) {
    report_counters(controlled, status);
    report_controllers(controlled.network, status);
    for (const std::string& name : controlled.pipeline.railed()) {
        status.add_railed(printable(name));
    }
    for (const Network::Stream& stream : controlled.network.streams()) {
        if (stream.learner != nullptr) {
            control::Layer& layer = *status.add_layers();
            layer.set_name(stream.name);
            report_layer(*stream.learner, layer);
        }
    }
}

}  // namespace neuromode
