#include "neuromode/core/learner.hpp"

#include <fmt/core.h>

#include "neuromode/base/errors.hpp"

namespace neuromode {

const ModeStyle& correlation_style() {
    static constexpr ModeStyle style{
        .symbol = "ρ",
        .heading = "Correlations, strongest mode first",
        .degenerate = "nearly equal to the next mode, so the data cannot tell the two apart",
        .row_for_each = false,
        .text =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return fmt::format("{:.5f}{}", mode.correlation, mode.degenerate ? '*' : ' ');
            },
        .measures =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return std::vector<ModeStyle::Measure>{
                    {"correlations", mode.correlation, "correlation"}};
            }};
    return style;
}

void Learner::take_settings(const std::string& kind, const OptionTable& options,
                            const OptionTable& defaults) {
    settings_ = {{"kind", kind},
                 {"neurons", std::to_string(neurons())},
                 {"inputs", std::to_string(layout_.inputs)}};
    for (const Option& option : options) {
        option.check(option.dashed_name());
        if (!option.changes) {
            settings_[option.dashed_name()] = option.text();
        }
    }
    for (const Option& option : defaults) {
        former_settings_[option.dashed_name()] =
            option.formerly.empty() ? option.text() : option.formerly;
    }
}

std::vector<std::string> Learner::output_names() const {
    std::vector<std::string> names;
    names.reserve(neurons() * outputs_per_neuron());
    for (const std::string& neuron : names_) {
        for (const OutputColumn& column : layout_.columns) {
            names.push_back(neuron + "/" + column.name);
        }
    }
    return names;
}

void Learner::start_from(std::size_t /*neuron*/, const NeuronFilters& /*filters*/) {
    throw UsageError("a " + settings_.at("kind") + " neuron cannot start from a filters file");
}

}  // namespace neuromode
