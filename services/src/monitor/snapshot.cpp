#include "monitor/snapshot.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "json.hpp"
#include "neuromode/core/spectrum.hpp"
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
        json.push_back(
            {{"strength", mode.strength()},
             {"degenerate", mode.degenerate},
             {"predictive", mode.predictive},
             {"retrospective", mode.quadrature.empty() ? mode.retrospective : mode.quadrature}});
    }
    return json;
}

Json spectrum_json(const Traces& traces) {
    const std::vector<float> samples(traces.slow.begin(), traces.slow.end());
    const Spectrum spectrum(samples, traces.slow_rate > 200 ? 512 : 256);
    Json json = Json::array();
    for (std::size_t bin = 1; spectrum.segments > 0 && bin < spectrum.density.size(); ++bin) {
        json.push_back(
            {static_cast<float>(spectrum.frequency(bin) * traces.slow_rate),
             std::round(100 * std::log10(2 * spectrum.density[bin] / traces.slow_rate + 1e-300)) /
                 10});
    }
    return json;
}

/// The channel that a neuron's first input comes from, through layers that keep each channel apart.
Network::Wire origin_of(const Network& network, std::size_t stream, std::size_t neuron) {
    const Network::Stream& own = network.streams()[stream];
    Network::Wire wire = own.wires[neuron * own.learner->layout().inputs];
    for (const Network::Stream* parent = &network.streams()[wire.stream];
         wire.stream > 0 && parent->learner == nullptr &&
         parent->wires.size() == parent->channels.size();
         parent = &network.streams()[wire.stream]) {
        const Network::Wire earlier = parent->wires[wire.column];
        if (network.streams()[earlier.stream].channels[earlier.column] !=
            parent->channels[wire.column]) {
            break;
        }
        wire = earlier;
    }
    return wire;
}

std::array<float, 2> responses_of(const Learner& layer, std::size_t mode,
                                  std::span<const float> outputs) {
    const std::vector<OutputColumn>& columns = layer.layout().columns;
    std::array responses = {no_value, no_value};
    if (columns.front().name == "phase" && !is_silence(outputs[0])) {
        return {outputs[1] * std::cos(outputs[0] * std::numbers::pi_v<float> / 180), outputs[2]};
    }
    for (std::size_t i = 0; i < columns.size(); ++i) {
        if (columns[i].mode == mode && columns[i].side != OutputColumn::Side::other &&
            !is_silence(outputs[i])) {
            float& response = responses.at(static_cast<std::size_t>(columns[i].side));
            const float part =
                columns[i].part == OutputColumn::Part::off ? -outputs[i] : outputs[i];
            response = std::isnan(response) ? part : response + part;
        }
    }
    return responses;
}

/// Which trace each trigger watches, and at which level.
Json triggers_json(const Controlled& run) {
    Json json = Json::array();
    for (const TriggerPlan& plan :
         run.closed_loop != nullptr ? run.closed_loop->plans() : std::vector<TriggerPlan>()) {
        Json& entry = json.emplace_back(Json{
            {"name", plan.name}, {"stream", plan.watched.stream}, {"phases", plan.aim.phases}});
        const Learner* const layer = run.network.streams()[plan.watched.stream].learner;
        if (layer == nullptr) {
            continue;
        }
        const OutputColumn& column =
            layer->layout().columns[plan.watched.column % layer->outputs_per_neuron()];
        entry.update(
            {{"neuron", plan.watched.column / layer->outputs_per_neuron()}, {"mode", column.mode}});
        if (!plan.aim.phases.empty()) {
            entry.update({{"trace", 2}, {"level", plan.aim.min_snr}});
        } else if (column.name != "phase" && column.side != OutputColumn::Side::other) {
            entry.update({{"trace", 1 + static_cast<int>(column.side)},
                          {"level", column.part == OutputColumn::Part::off ? -plan.rule.threshold
                                                                           : plan.rule.threshold}});
        }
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
            if (field->is_repeated()) {
                continue;
            }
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

void Traces::note(std::uint64_t sample, std::size_t trace, float value) {
    if (points.empty() || points.back().sample < sample) {
        points.push_back({sample, {no_value, no_value, no_value}, {no_value, no_value, no_value}});
    }
    const auto point = points.back().sample == sample
                           ? points.end() - 1
                           : std::ranges::lower_bound(points, sample, {}, &Point::sample);
    if (point->sample == sample) {
        point->low.at(trace) = std::fmin(point->low.at(trace), value);
        point->high.at(trace) = std::fmax(point->high.at(trace), value);
    }
}

void Traces::add(const Network& network, const View& view, std::optional<double> rate) {
    const Network::Stream& own = network.streams()[view.stream];
    const Network::Wire origin = origin_of(network, view.stream, view.neuron);
    const Network::Stream& source = network.streams()[origin.stream];
    const std::uint64_t factor = own.decimation / source.decimation;
    const std::size_t slow_stride =
        1 + static_cast<std::size_t>(source.rate(rate).value_or(0) / 800);
    slow_rate = source.rate(rate).value_or(1) / static_cast<double>(slow_stride);
    const Block& input = network.output(origin.stream);
    for (std::size_t t = 0; t < input.samples(); ++t) {
        const float raw = input.row(t)[origin.column];
        const float value = source.marks_silence && is_silence(raw) ? no_value : raw;
        note((input.first_sample + t) / factor / view.stride * view.stride, 0, value);
        // A hole holds the last value, or a blanked loop would have no spectrum at all.
        slow_sum_ += std::isfinite(value) || slow.empty() ? value : slow.back();
        if (++slow_count_ == slow_stride) {
            slow.push_back(static_cast<float>(std::exchange(slow_sum_, 0) /
                                              static_cast<double>(std::exchange(slow_count_, 0))));
        }
    }
    const Block& output = network.output(view.stream);
    for (std::size_t t = 0; t < output.samples(); ++t) {
        const auto responses =
            responses_of(*own.learner, view.mode,
                         output.row(t).subspan(view.neuron * own.learner->outputs_per_neuron()));
        for (std::size_t i = 0; i < responses.size(); ++i) {
            note((output.first_sample + t) / view.stride * view.stride, 1 + i, responses.at(i));
        }
    }
    points.erase(points.begin(),
                 points.end() - static_cast<std::ptrdiff_t>(std::min(points.size(), length)));
    slow.erase(slow.begin(), slow.end() - std::min<std::ptrdiff_t>(std::ssize(slow), 8192));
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
            for (std::size_t neuron = 0; neuron < stream.learner->neurons(); ++neuron) {
                const Network::Wire origin = origin_of(run.network, layers.size(), neuron);
                layer["units"].push_back(origin.stream == 0 ? input.channels[origin.column].unit
                                                            : "");
            }
            layer.update({{"neurons", stream.learner->names()},
                          {"modes", stream.learner->layout().modes},
                          {"inputs", stream.learner->layout().inputs}});
        }
        layers.push_back(layer);
    }
    return json_text({{"source", run.source_address},
                      {"rate", or_null(input.rate)},
                      {"layers", layers},
                      {"triggers", triggers_json(run)}});
}

std::string state_json(const Snapshot& snapshot, const View& view) {
    Json json = {
        {"status", Json::parse(message_json(snapshot.status))},
        {"age", seconds_since(snapshot.taken)},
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
    json["marker_count"] = snapshot.marker_count;
    json["markers"] = Json::array();
    for (const Event& event : snapshot.markers) {
        json["markers"].push_back(
            {{"sample", event.sample}, {"name", event.name}, {"value", event.value}});
    }
    const auto traces = snapshot.traces.find(view);
    if (traces == snapshot.traces.end()) {
        return json_text(json);
    }
    return fmt::format(R"({{"view":{{"points":{},"modes":{},"spectrum":{}}},{})",
                       points_json(traces->second), json_text(modes_json(traces->second)),
                       json_text(spectrum_json(traces->second)), json_text(json).substr(1));
}

std::string metrics_text(const Snapshot& snapshot) {
    constexpr std::array states = {"warming_up", "running",   "refilling",
                                   "flat",       "bad_input", "railed"};
    const control::Status& status = snapshot.status;
    Metrics metrics;
    metrics.add("", "", status);
    metrics.add("latency_", "", status.latency());
    metrics.add("events_total", "", static_cast<double>(snapshot.marker_count));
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
