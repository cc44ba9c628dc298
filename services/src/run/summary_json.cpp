#include "json.hpp"
#include "neuromode/services/run.hpp"

namespace neuromode {

namespace {

void add_triggers(const ClosedLoop& loop, Json& result) {
    result["blanked"] = loop.blanked_samples();
    for (const TriggerCounts& counts : loop.counts()) {
        Json trigger = {
            {"name", counts.name}, {"fired", counts.fired}, {"limited", counts.limited}};
        for (std::size_t i = 0; i < outcome_names.size(); ++i) {
            trigger[outcome_names.at(i)] = counts.outcomes.at(i);
        }
        result["triggers"].push_back(trigger);
    }
}

Json neuron_entry(const NeuronFilters& filters, const NeuronStatus& status, const ModeStyle& style,
                  std::optional<double> rate) {
    constexpr std::array activities = {"warming_up", "running", "refilling", "flat", "bad_input"};
    Json json = {{"name", filters.name},
                 {"state", activities.at(static_cast<std::size_t>(status.activity))},
                 {"correlations", Json::array()},
                 {"degenerate", Json::array()}};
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
    return json;
}

}  // namespace

std::string neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                        const ModeStyle& style, std::optional<double> rate) {
    return json_text(neuron_entry(filters, status, style, rate));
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
                         {"error", sink.failure.empty() ? Json() : Json(sink.failure)}});
    }
    Json result = {
        {"channels", outcome.input.names()},
        {"rate", rate ? Json(*rate) : Json()},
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
    for (std::size_t i = 0; outcome.network != nullptr && i < outcome.network->streams().size();
         ++i) {
        const Network::Stream& stream = outcome.network->streams()[i];
        for (std::size_t neuron = 0;
             stream.learner != nullptr && neuron < outcome.network->neuron_count(i); ++neuron) {
            result["neurons"].push_back(neuron_entry(outcome.network->filters(i, neuron),
                                                     outcome.network->status(i, neuron),
                                                     stream.learner->style(), stream.rate(rate)));
            result["neurons"].back()["layer"] = stream.name;
        }
    }
    return json_text(result) + "\n";
}

}  // namespace neuromode
