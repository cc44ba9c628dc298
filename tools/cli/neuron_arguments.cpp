#include "neuron_arguments.hpp"

#include <fmt/core.h>

#include "neuromode/services/duration.hpp"
#include "neuromode/services/filters_file.hpp"

namespace neuromode::cli {
namespace {

void set_valid_range(NeuronOptions& options, const std::string& given) {
    const auto ends = split(given, given.find(':') == std::string::npos ? ',' : ':');
    if (ends.size() != 2) {
        throw UsageError(fmt::format("--valid-range is {}, but must be LOW:HIGH", excerpt(given)));
    }
    options.valid_min = parse_number(ends[0], "the low end of --valid-range");
    options.valid_max = parse_number(ends[1], "the high end of --valid-range");
}

std::vector<std::pair<std::string, Output>> output_choices() {
    std::vector<std::pair<std::string, Output>> choices;
    choices.reserve(output_kind_names.size());
    for (const char* const name : output_kind_names) {
        choices.emplace_back(name, static_cast<Output>(choices.size()));
    }
    return choices;
}

}  // namespace

void NeuronArguments::declare(Command& command, bool online) {
    usual_memory = online ? "10000" : "inf";
    command.heading("Neurons");
    command.text("--memory", "TIME",
                 fmt::format("Forgetting time: samples, 5s, 200ms or inf [{}]", usual_memory),
                 memory);
    command.note_use(shaped);
    command.choice<Model>("--model", "Coherent sets, or normal modes [coherent]", model,
                          {{"coherent", Model::coherent}, {"mode", Model::mode}});
    command.count("--lags", "Samples in the past vector [10]", lags);
    command.count("--future", "Samples in the future vector [lags]", options.future);
    command.count("--gap", "Samples between the two [0]", gap);
    command.count("--modes", "Modes kept [2; 1 for --model mode]", options.modes);
    command.number("--ridge", "X",
                   "Added to the diagonal, times the mean variance [1e-9; less for --model mode]",
                   options.ridge);
    command.flag("--no-center", "Take moments about 0 instead of their mean", no_center);
    command.option("--valid-range", "LOW:HIGH", "Samples outside it are bad, like NaN",
                   [this](const std::string& given) { set_valid_range(options, given); });
    command.count("--fill", "Hold the last value over up to N bad or missing samples [0]",
                  options.fill);
    command.text("--flat-after", "TIME", "A channel that stands still this long is flat [1000]",
                 flat_after);
    if (!online) {
        command.heading("Accepted as in run, without effect");
    }
    command.count("--refresh", "Samples between updates of the filters [64]", options.refresh);
    command.count("--iterations", "Power-iteration steps at each refresh [1]", options.iterations);
    command.choice<Output>("--output", "Rectified ON and OFF, 0 or 1, or signed [relu]",
                           options.output, output_choices());
}

void NeuronArguments::check() const {
    constexpr double ample_rate = 1e12;
    static_cast<void>(at_rate(ample_rate).resolved());
}

NeuronOptions NeuronArguments::at_rate(std::optional<double> rate) const {
    NeuronOptions result = options;
    result.model = model.value_or(result.model);
    result.lags = lags.value_or(result.lags);
    result.gap = gap.value_or(result.gap);
    result.center = result.center && !no_center;
    result.memory = parse_samples(memory.empty() ? usual_memory : memory, rate, "--memory");
    if (!flat_after.empty()) {
        result.flat_after = parse_samples(flat_after, rate, "--flat-after");
    }
    return result;
}

void NeuronArguments::adopt(const NeuronOptions& shape, const std::string& path) {
    const auto agree = [&](bool same, const char* option, const auto& theirs) {
        if (!same) {
            throw UsageError(fmt::format("the filters in {} are for {} {}; leave that option out",
                                         path, option, theirs));
        }
    };
    agree(model.value_or(shape.model) == shape.model, "--model", model_name(shape.model));
    agree(lags.value_or(shape.lags) == shape.lags, "--lags", shape.lags);
    agree(!options.future || options.future == shape.future, "--future", shape.future.value());
    agree(options.modes <= shape.modes, "--modes", shape.modes.value());
    model = shape.model;
    lags = shape.lags;
    options.future = shape.future;
    options.gap = shape.gap;
    options.modes = options.modes ? options.modes : shape.modes;
    options.center = shape.center;
}

void NeuronArguments::adopt(const LayerSettings& settings, double saved_memory) {
    const auto get = [&](const char* key) {
        return settings.contains(key) ? settings.at(key) : "";
    };
    model = get("kind") == "mode" ? Model::mode : Model::coherent;
    lags = parse_count(get("lags"), "the checkpoint's lags");
    gap = parse_count(get("gap"), "the checkpoint's gap");
    options.future = parse_count(get("future"), "the checkpoint's future");
    options.modes = parse_count(get("modes"), "the checkpoint's modes");
    options.refresh = parse_count(get("refresh"), "the checkpoint's refresh");
    options.iterations = parse_count(get("iterations"), "the checkpoint's iterations");
    options.fill = parse_count(get("fill"), "the checkpoint's fill");
    options.ridge = parse_number(get("ridge"), "the checkpoint's ridge");
    options.center = get("center") == "true";
    for (const auto& [name, kind] : output_choices()) {
        options.output = name == get("output") ? kind : options.output;
    }
    set_valid_range(options, get("valid-range"));
    flat_after = get("flat-after");
    memory = memory.empty() ? fmt::format("{}", saved_memory) : memory;
}

}  // namespace neuromode::cli
