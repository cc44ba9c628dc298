#include "monitor/snapshot.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "json.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/status.hpp"

namespace neuromode {
namespace {

using google::protobuf::FieldDescriptor;

/// Written directly, since a tree of its thousands of numbers would take a core from the samples.
std::string points_json(const Traces& traces) {
    fmt::memory_buffer text;
    for (const Traces::Point& point : traces.points) {
        fmt::format_to(fmt::appender(text), FMT_COMPILE(",[{}"), point.sample);
        for (const auto& values : {point.low, point.high}) {
            for (std::size_t i = 0; i < values.size(); ++i) {
                text.append(std::string_view(i == 0 ? ",[" : ","));
                if (std::isfinite(values.at(i))) {
                    fmt::format_to(fmt::appender(text), FMT_COMPILE("{}"), values.at(i));
                } else {
                    text.append(std::string_view("null"));
                }
            }
            text.push_back(']');
        }
        text.push_back(']');
    }
    return "[" + fmt::to_string(text).erase(0, 1) + "]";
}

Json modes_json(const Traces& traces) {
    Json json = Json::array();
    for (const ModeFilters& mode : traces.filters.modes) {
        json.push_back({{"strength", mode.strength()},
                        {"degenerate", mode.degenerate},
                        {"predictive", mode.predictive},
                        {"retrospective", mode.retrospective}});
    }
    return json;
}

/// Prometheus wants all of a metric's lines together.
class Metrics {
public:
    void add(const std::string& name, const std::string& labels, double value) {
        lines_[name] += fmt::format("neuromode_{}{} {}\n", name,
                                    labels.empty() ? "" : "{" + labels + "}", value);
    }

    /// Each count of the message is a counter, and each other number a gauge.
    void add(const std::string& prefix, const std::string& labels,
             const google::protobuf::Message& message) {
        const auto& reflection = *message.GetReflection();
        for (int index = 0; index < message.GetDescriptor()->field_count(); ++index) {
            const FieldDescriptor* const field = message.GetDescriptor()->field(index);
            const std::string name = prefix + field->name();
            if (field->type() == FieldDescriptor::TYPE_UINT64) {
                add(field->name() == "backlog" ? name : name + "_total", labels,
                    static_cast<double>(reflection.GetUInt64(message, field)));
            } else if (field->type() == FieldDescriptor::TYPE_DOUBLE) {
                add(name, labels, reflection.GetDouble(message, field));
            } else if (field->type() == FieldDescriptor::TYPE_BOOL) {
                add(name, labels, reflection.GetBool(message, field) ? 1 : 0);
            }
        }
    }

    [[nodiscard]] std::string text() const {
        std::string all;
        for (const auto& [name, lines] : lines_) {
            all += fmt::format("# TYPE neuromode_{} {}\n{}", name,
                               name.ends_with("_total") ? "counter" : "gauge", lines);
        }
        return all;
    }

private:
    std::map<std::string, std::string> lines_;
};

std::string label(const char* name, const std::string& value) {
    return fmt::format("{}={}", name,
                       json_text(printable(value)));  // JSON escapes " and \ as needed.
}

}  // namespace

void Traces::add(const Network& network, const View& view) {
    const Learner& layer = *network.streams()[view.stream].learner;
    const Block& input = network.input_of(view.stream);
    const Block& output = network.output(view.stream);
    const std::vector<OutputColumn>& columns = layer.layout().columns;
    const std::size_t filled = output.samples() - input.samples();
    for (std::size_t t = input.samples() - std::min(input.samples(), length * view.stride);
         t < input.samples(); ++t) {
        const std::uint64_t sample = (input.first_sample + t) / view.stride * view.stride;
        if (points.empty() || points.back().sample != sample) {
            points.push_back(
                {sample, {no_value, no_value, no_value}, {no_value, no_value, no_value}});
        }
        const auto own = output.row(filled + t).subspan(view.neuron * columns.size());
        std::array values = {input.row(t)[view.neuron * layer.layout().inputs], no_value, no_value};
        for (std::size_t i = 0; i < columns.size(); ++i) {
            if (columns[i].mode == view.mode && !is_silence(own[i])) {
                float& response = values.at(1 + static_cast<std::size_t>(columns[i].side));
                const float part = columns[i].part == OutputColumn::Part::off ? -own[i] : own[i];
                response = std::isnan(response) ? part : response + part;
            }
        }
        for (std::size_t i = 0; i < values.size(); ++i) {
            points.back().low.at(i) = std::fmin(points.back().low.at(i), values.at(i));
            points.back().high.at(i) = std::fmax(points.back().high.at(i), values.at(i));
        }
    }
    while (points.size() > length) {
        points.pop_front();
    }
}

std::string layout_json(const Controlled& run) {
    const Description& input = run.source.description();
    Json layers = Json::array();
    for (const Network::Stream& stream : run.network.streams()) {
        std::set<std::size_t> parents;
        for (const Network::Wire& wire : stream.wires) {
            parents.insert(wire.stream);
        }
        Json layer = {{"name", stream.name},
                      {"kind", stream.layer ? stream.layer->settings().at("kind") : "source"},
                      {"outputs", stream.channels.size()},
                      {"decimation", stream.decimation},
                      {"from", parents}};
        if (stream.learner != nullptr) {
            layer.update({{"neurons", stream.learner->names()},
                          {"modes", stream.learner->layout().modes},
                          {"inputs", stream.learner->layout().inputs}});
        }
        layers.push_back(layer);
    }
    return json_text({{"source", run.source_address},
                      {"rate", input.rate ? Json(*input.rate) : Json()},
                      {"layers", layers}});
}

std::string state_json(const Snapshot& snapshot, const View& view) {
    Json json = {
        {"status", Json::parse(message_json(snapshot.status))},
        {"age", std::chrono::duration<double>(Clock::now() - snapshot.taken).count()},
        {"layout",
         snapshot.layout ? std::to_string(std::hash<std::string>()(*snapshot.layout)) : ""},
        {"health", Json::array()},
        {"events", Json::array()}};
    for (const auto& [name, layer] : *snapshot.health) {
        json["health"].push_back(
            {{"layer", name}, {"states", layer.states}, {"strengths", layer.strengths}});
    }
    for (const TriggerEvent& event : snapshot.events) {
        json["events"].push_back(
            {{"trigger", event.trigger},
             {"sample", event.sample},
             {"outcome", outcome_names.at(static_cast<std::size_t>(event.outcome.value()))},
             {"latency", event.latency}});
    }
    const auto traces = snapshot.traces.find(view);
    if (traces == snapshot.traces.end()) {
        return json_text(json);
    }
    return fmt::format(R"({{"view":{{"points":{},"modes":{}}},{})", points_json(traces->second),
                       json_text(modes_json(traces->second)), json_text(json).substr(1));
}

std::string metrics_text(const Snapshot& snapshot) {
    constexpr std::array states = {"warming_up", "running",   "refilling",
                                   "flat",       "bad_input", "railed"};
    const control::Status& status = snapshot.status;
    Metrics metrics;
    metrics.add("", "", status);
    metrics.add("latency_", "", status.latency());
    for (const control::Stream& stream : status.streams()) {
        metrics.add("source_", label("address", stream.address()), stream);
    }
    for (int i = 0; i < status.outputs_size(); ++i) {
        const std::string labels =
            fmt::format("{},index=\"{}\"", label("address", status.outputs(i).address()), i);
        metrics.add("output_", labels, status.outputs(i));
        metrics.add("output_failed", labels, status.outputs(i).error().empty() ? 0 : 1);
    }
    for (const control::Trigger& trigger : status.triggers()) {
        metrics.add("trigger_", label("trigger", trigger.name()), trigger);
    }
    for (const auto& [name, layer] : *snapshot.health) {
        for (std::size_t state = 0; state < states.size(); ++state) {
            metrics.add("neurons", label("layer", name) + "," + label("state", states.at(state)),
                        static_cast<double>(
                            std::ranges::count(layer.states, static_cast<char>('0' + state))));
        }
    }
    return metrics.text();
}

}  // namespace neuromode
