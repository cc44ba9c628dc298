#include "neuromode/services/filters_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <system_error>
#include <unordered_map>

#include "digest.hpp"
#include "json.hpp"
#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/core/rhythm.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"

namespace neuromode {
namespace {

constexpr int filters_version = 1;
constexpr std::size_t largest_file = std::size_t{1} << 30U;

Json to_json(const NeuronFilters& neuron, const ModeStyle& style) {
    Json modes = Json::array();
    for (const ModeFilters& mode : neuron.modes) {
        Json& entry = modes.emplace_back();
        for (const ModeStyle::Measure& measure : style.measures(mode, {})) {
            if (measure.stored != nullptr) {
                entry[measure.stored] = json_of(measure);
            }
        }
        entry.update({{"degenerate", mode.degenerate}, {"predictive", mode.predictive}});
        if (!mode.retrospective.empty()) {
            entry["retrospective"] = mode.retrospective;
        }
        if (!mode.quadrature.empty()) {
            entry["quadrature"] = mode.quadrature;
        }
    }
    return {{"name", neuron.name}, {"mean", neuron.mean}, {"modes", modes}};
}

void write_neurons(const WriteText& write, const LayerSettings& settings, const ModeStyle& style,
                   std::optional<double> rate, std::size_t neurons, const FiltersOf& filters_of) {
    std::string head =
        fmt::format(R"({{"version": {}, "model": "{}", )", filters_version, settings.at("kind"));
    for (const char* const key : {"lags", "future", "gap", "lead", "inputs", "center"}) {
        if (settings.contains(key)) {
            head += fmt::format(R"("{}": {}, )", key, settings.at(key));
        }
    }
    if (settings.contains("band")) {
        head += fmt::format(R"("band": [{}], )", fmt::join(split(settings.at("band"), ':'), ", "));
    }
    write(fmt::format(R"({}"rate": {}, "neurons": [)", head, rate ? Json(*rate).dump() : "null"));
    for (std::size_t neuron = 0; neuron < neurons; ++neuron) {
        write((neuron == 0 ? "\n" : ",\n") + json_text(to_json(filters_of(neuron), style)));
    }
    write("\n]}\n");
}

/// A value that knows its place in the file, for messages.
struct Node {
    const Json& json;
    std::string place;

    void require(bool holds, std::string_view rule) const {
        if (!holds) {
            throw Error(fmt::format("{} must {}", place.empty() ? "the file" : place, rule));
        }
    }
    [[nodiscard]] bool has(const char* key) const {
        return json.contains(key) && !json[key].is_null();
    }
    [[nodiscard]] Node at(const char* key) const {
        require(has(key), fmt::format("be an object with \"{}\"", key));
        return {json[key], place.empty() ? key : place + "." + key};
    }
    [[nodiscard]] std::vector<Node> items() const {
        require(json.is_array(), "be a list");
        std::vector<Node> nodes;
        for (const Json& item : json) {
            nodes.push_back({item, fmt::format("{}[{}]", place, nodes.size())});
        }
        return nodes;
    }
    [[nodiscard]] double number() const {
        require(json.is_number(), "be a number");
        return json.get<double>();
    }
    [[nodiscard]] std::vector<double> numbers() const {
        require(json.is_array() && std::ranges::all_of(json, &Json::is_number),
                "be a list of numbers");
        return json.get<std::vector<double>>();
    }
};

ModeFilters read_mode(const Node& node) {
    ModeFilters mode{.degenerate = node.has("degenerate") && node.json["degenerate"] == true,
                     .predictive = node.at("predictive").numbers()};
    if (node.has("quadrature")) {
        mode.quadrature = node.at("quadrature").numbers();
        mode.correlation = node.at("explained").number();
        mode.rhythm.error = node.at("error").number();
    } else if (node.has("eigenvalue")) {
        const std::vector<double> parts = node.at("eigenvalue").numbers();
        node.at("eigenvalue").require(parts.size() == 2, "be [real, imaginary]");
        mode.eigenvalue = {parts[0], parts[1]};
    } else {
        mode.correlation = node.has("correlation") ? node.at("correlation").number() : 0;
        mode.retrospective = node.at("retrospective").numbers();
        node.at("retrospective").require(!mode.retrospective.empty(), "have taps");
    }
    node.at("predictive").require(!mode.predictive.empty(), "have taps");
    return mode;
}

/// The taps themselves say what shape of neuron they are for.
void take_shape(const Node& node, const ModeFilters& mode, NeuronOptions& shape) {
    if (!shape.future) {
        shape.model = mode.retrospective.empty() ? Model::mode : Model::coherent;
        shape.lags = mode.predictive.size();
        shape.future = std::max<std::size_t>(1, mode.retrospective.size());
    }
    node.require(mode.predictive.size() == shape.lags &&
                     mode.retrospective.size() == (shape.model == Model::mode ? 0 : shape.future),
                 "have as many taps as the file's first mode");
}

FiltersFile interpret(const Node& root) {
    const double version = root.at("version").number();
    root.at("version").require(
        version == filters_version,
        fmt::format("be {}, not {}: a newer neuromode may read it", filters_version, version));
    for (const LearnerKind& kind : learner_kinds()) {
        if (root.has("model") && root.json["model"] == kind.name &&
            kind.name != model_name(Model::coherent) && kind.name != model_name(Model::mode) &&
            kind.name != "rhythm") {
            throw Error("the filters of " + kind.name +
                        " neurons cannot be read back; use a checkpoint");
        }
    }
    FiltersFile file;
    for (const Node& node : root.at("neurons").items()) {
        NeuronFilters& neuron = file.neurons.emplace_back();
        node.at("name").require(node.json["name"].is_string(), "be text");
        neuron.name = node.json["name"];
        neuron.mean = node.has("mean") ? node.at("mean").numbers() : std::vector<double>();
        for (const Node& mode : node.at("modes").items()) {
            take_shape(mode, neuron.modes.emplace_back(read_mode(mode)), file.shape);
        }
        if (const std::size_t count = neuron.modes.size(); count > 0) {
            file.shape.modes = std::min(file.shape.modes.value_or(count), count);
        }
    }
    root.at("neurons").require(file.shape.modes.has_value(), "have a neuron with a filter");
    if (root.has("gap")) {
        root.at("gap").require(root.json["gap"].is_number_unsigned(), "be a whole number");
        file.shape.gap = root.json["gap"];
    }
    if (root.has("inputs") && root.json["inputs"] != 1) {
        const Json& inputs = root.json["inputs"];
        root.at("inputs").require(inputs.is_number_unsigned() && inputs > 0 &&
                                      file.shape.lags % inputs.get<std::size_t>() == 0,
                                  "divide the number of taps");
        file.shape.inputs = inputs;
        file.shape.lags /= file.shape.inputs;
        *file.shape.future /= file.shape.inputs;
    }
    if (root.has("rate")) {
        file.rate = root.at("rate").number();
        root.at("rate").require(file.rate > 0, "be above 0");
    }
    if (root.has("model") && root.json["model"] == "rhythm") {
        file.rhythm = {{"band", fmt::format("{}", fmt::join(root.at("band").numbers(), ":"))},
                       {"lead", fmt::format("{}", root.at("lead").number())},
                       {"lags", std::to_string(file.shape.lags)}};
    }
    file.shape.center = !(root.has("center") && root.json["center"] == false);
    return file;
}

}  // namespace

void write_filters(const WriteText& write, const NeuronOptions& options, std::optional<double> rate,
                   std::size_t neurons, const FiltersOf& filters_of) {
    NeuronOptions shape = options;
    LayerSettings settings = {{"kind", model_name(shape.model)},
                              {"inputs", std::to_string(shape.inputs)}};
    for (const Option& option : shape.table()) {
        settings[option.name] = option.text();
    }
    settings["future"] = std::to_string(shape.window() - shape.gap - shape.lags);
    write_neurons(write, settings, style_of(shape.model), rate, neurons, filters_of);
}

void write_filters(const WriteText& write, const Learner& layer, std::optional<double> rate,
                   std::size_t neurons, const FiltersOf& filters_of) {
    write_neurons(write, layer.settings(), layer.style(), rate, neurons, filters_of);
}

void write_filters(const WriteText& write, const Learner& layer, std::optional<double> rate) {
    write_filters(write, layer, rate, layer.neurons(),
                  [&](std::size_t i) { return layer.filters(i); });
}

bool is_filters_file(const std::string& path) {
    std::error_code ignored;
    char first = 0;
    if (std::filesystem::is_regular_file(path, ignored)) {
        std::ifstream(path) >> first;
    }
    return first == '{' || lower_case(path).ends_with(".json");
}

FiltersFile read_filters(const std::string& path) {
    const std::string text = read_json_file(path, {.bytes = largest_file});
    try {
        const Json json = Json::parse(text, nullptr, true, true);
        FiltersFile file = interpret({json, ""});
        file.path = path;
        file.digest = digest_of(text);
        return file;
    } catch (const Json::exception& error) {
        const std::string_view message = error.what();
        throw Error(fmt::format("{}: not valid JSON: {}", path,
                                message.substr(message.find(']') + 2, 200)));
    } catch (const Error& error) {
        throw Error(fmt::format("{}: {}", path, error.what()));
    }
}

void FiltersFile::apply(Learner& layer, const std::vector<std::string>& names, Reporter& reporter,
                        std::size_t first) const {
    // A rhythm's filters would fit another band, lead or rate, and give a wrong phase.
    if (const auto* const own = dynamic_cast<const RhythmLayer*>(&layer);
        own != nullptr && !rhythm.empty()) {
        const RhythmOptions& options = own->options();
        if (rhythm.at("band") != fmt::format("{}:{}", options.low, options.high) ||
            to_number(rhythm.at("lead")) != options.lead || rate != options.rate) {
            throw Error(fmt::format(
                "the filters in {} are for the band {} and a lead of {} samples at {:g} Hz, "
                "and would give a wrong phase for any other",
                path, rhythm.at("band"), rhythm.at("lead"), rate.value_or(0)));
        }
    }
    std::unordered_map<std::string_view, const NeuronFilters*> by_name;
    std::vector<std::string> own_names;
    bool unnamed = true;
    for (const NeuronFilters& neuron : neurons) {
        unnamed = unnamed && neuron.name == fmt::format("ch{}", own_names.size());
        own_names.push_back(neuron.name);
        by_name.emplace(neuron.name, &neuron);
    }
    const auto stranger =
        std::ranges::find_if(names, [&](const auto& name) { return !by_name.contains(name); });
    const bool named = stranger == names.end() && by_name.size() == neurons.size();
    if (!named && neurons.size() > 1 &&
        !((unnamed || names == own_names) && neurons.size() == names.size())) {
        throw Error(fmt::format("{} has no neuron of its own for the channel {}; it has {}", path,
                                excerpt(stranger == names.end() ? names.front() : *stranger),
                                listed(own_names)));
    }
    if (named && unnamed && neurons.size() != names.size()) {
        reporter.warn(
            fmt::format("{} has {} neurons and the source {} channels; they are matched by names "
                        "like ch0, so check the order",
                        path, neurons.size(), names.size()));
    }
    if (!named) {
        reporter.note(path + (neurons.size() == 1 ? ": its one neuron serves every channel"
                                                  : ": its neurons serve the channels in order"));
    }
    for (std::size_t i = first; i < first + layer.neurons(); ++i) {
        try {
            layer.start_from(i - first,
                             named ? *by_name.at(names[i]) : neurons[i % neurons.size()]);
        } catch (const UsageError& error) {
            throw Error(fmt::format("{}: {}", path, error.what()));
        }
    }
}

}  // namespace neuromode
