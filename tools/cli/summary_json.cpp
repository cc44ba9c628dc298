#include "json.hpp"
#include "summary.hpp"

namespace neuromode::cli {

std::string summary_json(const Outcome& outcome, const std::vector<std::string>& warnings) {
    const RunSummary& run = outcome.run;
    const auto rate = outcome.input.rate;
    Json sinks = Json::array();
    for (const SinkSummary& sink : run.sinks) {
        sinks.push_back({{"address", sink.address},
                         {"dropped", sink.counters.dropped},
                         {"unheard", sink.counters.unheard},
                         {"vanished", sink.counters.vanished},
                         {"malformed", sink.counters.malformed},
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
    for (std::size_t neuron = 0; outcome.layer != nullptr && neuron < outcome.layer->neurons();
         ++neuron) {
        result["neurons"].push_back(
            neuron_json(outcome.layer->filters(neuron), outcome.layer->status(neuron), rate));
    }
    return json_line(result);
}

}  // namespace neuromode::cli
