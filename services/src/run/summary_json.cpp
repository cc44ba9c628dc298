#include "json.hpp"
#include "neuromode/services/run.hpp"

namespace neuromode {

namespace {

void add_triggers(const ClosedLoop& loop, Json& result) {
    for (const TriggerCounts& counts : loop.counts()) {
        Json trigger = {
            {"name", counts.name}, {"fired", counts.fired}, {"limited", counts.limited}};
        for (std::size_t i = 0; i < outcome_names.size(); ++i) {
            trigger[outcome_names.at(i)] = counts.outcomes.at(i);
        }
        if (const auto& score = counts.score) {
            const bool any = score->scored > 0;
            trigger.update({{"scored", score->scored},
                            {"share_of_cycles", counts.share_of_cycles()},
                            {"locking", any ? Json(score->locking()) : Json()},
                            {"bias", any ? Json(score->bias()) : Json()},
                            {"histogram", score->histogram}});
        }
        result["triggers"].push_back(trigger);
    }
}

Json neuron_entry(const NeuronFilters& filters, const NeuronStatus& status, const ModeStyle& style,
                  std::optional<double> rate, const ModeNotes& notes) {
    constexpr std::array activities = {"warming_up", "running", "refilling", "flat", "bad_input"};
    Json json = {{"name", filters.name},
                 {"state", activities.at(static_cast<std::size_t>(status.activity))},
                 {"correlations", Json::array()},
                 {"chance", notes.chance},
                 {"degenerate", Json::array()}};
    for (const double frequency : notes.peak_frequencies) {
        json["frequencies"].push_back(frequency * rate.value_or(1));
    }
    for (const ModeFilters& mode : filters.modes) {
        json["degenerate"].push_back(mode.degenerate);
        for (const ModeStyle::Measure& measure : style.measures(mode, rate)) {
            json[measure.list].push_back(json_of(measure));
        }
    }
    json.update({{"windows", status.windows},
                 {"breaks", status.breaks},
                 {"bad_samples", status.bad_samples},
                 {"filled_samples", status.filled_samples}});
    if (status.samples > 0) {
        json["silent"] = status.silent_share();
    }
    return json;
}

void add_layer(const Outcome& outcome, std::size_t index, Json& result) {
    const Network& network = *outcome.network;
    const Network::Stream& stream = network.streams()[index];
    const std::optional<double> rate = stream.rate(outcome.input.rate);
    if (stream.learner == nullptr) {
        return;
    }
    const auto seconds = [&](double samples) { return rate ? Json(samples / *rate) : Json(); };
    const std::size_t window = stream.learner->layout().window;
    result["layers"].push_back({{"name", stream.name},
                                {"rate", or_null(rate)},
                                {"window", window},
                                {"window_seconds", seconds(static_cast<double>(window))},
                                {"memory", stream.learner->memory()},
                                {"memory_seconds", seconds(stream.learner->memory())}});
    for (std::size_t neuron = 0; neuron < network.neuron_count(index); ++neuron) {
        const ModeNotes notes = mode_notes(outcome, index, neuron);
        result["neurons"].push_back(neuron_entry(network.filters(index, neuron),
                                                 network.status(index, neuron),
                                                 stream.learner->style(), rate, notes));
        result["neurons"].back()["layer"] = stream.name;
        if (const auto* const layer = dynamic_cast<const ControllerLayer*>(stream.learner)) {
            const ControlReport report = layer->report(neuron);
            result["neurons"].back().update({{"armed", report.armed},
                                             {"tripped", report.tripped},
                                             {"alarms", report.alarms},
                                             {"stale", report.stale},
                                             {"against_rest", or_null(report.against_rest)},
                                             {"effect", or_null(report.effect)}});
        }
    }
}

}  // namespace

ModeNotes mode_notes(const Outcome& outcome, std::size_t stream, std::size_t neuron) {
    ModeNotes notes{.peak_frequencies = outcome.network->peak_frequencies(stream, neuron)};
    if (outcome.diagnosis != nullptr && !outcome.network->filters(stream, neuron).modes.empty()) {
        notes.chance =
            outcome.diagnosis->chance(stream, outcome.network->status(stream, neuron)).mean;
    }
    return notes;
}

std::string repairs_json(const Network& network) {
    Json list = Json::array();
    for (std::size_t index = 1; index < network.streams().size(); ++index) {
        const Network::Stream& stream = network.streams()[index];
        if (!stream.layer->part().repairs(0)) {
            continue;
        }
        const std::vector<Network::InputReport> reports = network.input_reports(index, true);
        for (std::size_t i = 0; i < reports.size(); ++i) {
            const Repairs repairs = reports[i].repairs.value_or(Repairs());
            list.push_back({{"layer", stream.name},
                            {"name", stream.channel(i)},
                            {"invalid", repairs.invalid},
                            {"rejected", repairs.rejected},
                            {"flat", repairs.flat},
                            {"filled", repairs.filled},
                            {"steps", repairs.steps},
                            {"rescalings", repairs.rescalings}});
        }
    }
    return json_text(list);
}

std::string concerns_json(const std::vector<Concern>& concerns) {
    Json list = Json::array();
    for (const Concern& concern : concerns) {
        list.push_back({{"cause", concern.cause},
                        {"places", concern.places},
                        {"flag", concern.flag.empty() ? Json() : Json(concern.flag)},
                        {"text", concern.text()}});
    }
    return json_text(list);
}

std::string neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                        const ModeStyle& style, std::optional<double> rate,
                        const ModeNotes& notes) {
    return json_text(neuron_entry(filters, status, style, rate, notes));
}

std::string neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                        const ModeStyle& style, std::optional<double> rate) {
    return neuron_json(filters, status, style, rate, {});
}

std::string summary_json(const Outcome& outcome, const std::vector<std::string>& warnings) {
    const RunSummary& run = outcome.run;
    const auto rate = outcome.input.rate;
    Json sinks = Json::array();
    for (const SinkSummary& sink : run.sinks) {
        sinks.push_back({{"address", sink.address},
                         {"dropped", sink.counters.dropped},
                         {"unheard", sink.counters.unheard},
                         {"vanished", sink.counters.vanished},
                         {"refused", sink.counters.refused},
                         {"malformed", sink.counters.malformed},
                         {"dropped_events", sink.counters.dropped_events},
                         {"error", sink.failure.empty() ? Json() : Json(sink.failure)}});
    }
    Json result = {
        {"channels", outcome.input.names()},
        {"rate", or_null(rate)},
        {"first_sample", run.first_sample},
        {"samples", run.samples},
        {"missing", run.missing},
        {"gaps", run.gaps},
        {"breaks", run.breaks},
        {"malformed", run.source.malformed},
        {"restarts", run.source.restarts},
        {"seconds", run.seconds},
        {"realtime_factor", rate && run.seconds > 0
                                ? Json(static_cast<double>(run.samples) / *rate / run.seconds)
                                : Json()},
        {"interrupted", run.interrupted},
        {"error", run.failure.empty() ? Json() : Json(run.failure)},
        {"warnings", warnings},
        {"sinks", sinks}};
    result.update({{"dropped", run.source.dropped},
                   {"reconnects", run.source.reconnects},
                   {"incomplete", run.source.incomplete},
                   {"misnumbered", run.source.misnumbered},
                   {"railed", run.railed},
                   {"events", run.events.by_name},
                   {"late_events", run.events.late},
                   {"blanked", run.blanked},
                   {"changes", Json::array()},
                   {"latency",
                    {{"median_seconds", run.latency.percentile(0.5)},
                     {"p99_seconds", run.latency.percentile(0.99)},
                     {"max_seconds", run.latency.max()}}}});
    for (const auto& [address, counters] : run.joined) {
        result["joined"].push_back(
            {{"address", address}, {"absent", counters.absent}, {"dropped", counters.dropped}});
    }
    if (outcome.closed_loop != nullptr) {
        add_triggers(*outcome.closed_loop, result);
    }
    for (const double values : outcome.traffic) {
        result["ranks"].push_back({{"values_received", values}});
    }
    for (const Change& change : outcome.changes) {
        result["changes"].push_back({{"sample", change.sample}, {"what", change.what}});
    }
    if (outcome.diagnosis != nullptr) {
        result["concerns"] = Json::parse(concerns_json(outcome.diagnosis->concerns()));
        result["repairs"] = Json::parse(repairs_json(*outcome.network));
    }
    for (std::size_t i = 1; outcome.network != nullptr && i < outcome.network->streams().size();
         ++i) {
        add_layer(outcome, i, result);
    }
    return json_text(result) + "\n";
}

}  // namespace neuromode
