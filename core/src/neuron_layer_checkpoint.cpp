// A neuron layer's state as named arrays, neuron after neuron, and back.

#include <fmt/core.h>

#include "neuron_layer_state.hpp"

namespace neuromode {

LayerSettings NeuronLayer::settings() const {
    const kernel::Plan& plan = state_->plan;
    return {{"kind", plan.is_mode ? "mode" : "coherent"},
            {"neurons", std::to_string(neurons())},
            {"inputs", std::to_string(plan.inputs)},
            {"lags", std::to_string(plan.options.lags)},
            {"future", std::to_string(plan.future / plan.inputs)},
            {"gap", std::to_string(plan.options.gap)},
            {"modes", std::to_string(plan.modes)},
            {"center", plan.options.center ? "true" : "false"},
            {"refresh", std::to_string(plan.options.refresh)},
            {"iterations", std::to_string(plan.options.iterations)},
            {"ridge", fmt::format("{}", plan.ridge)},
            {"fill", std::to_string(plan.options.fill)},
            {"flat-after", fmt::format("{}", plan.flat_after)},
            {"valid-range", fmt::format("{}:{}", plan.options.valid_min, plan.options.valid_max)},
            {"output", output_kind_names.at(static_cast<std::size_t>(plan.options.output))}};
}

LayerState NeuronLayer::save() const {
    const State& state = *state_;
    LayerState saved{.arrays = {{"memory", {options().memory, state.built_memory}}},
                     .counts = {{"clock", state.clock}, {"nan_samples", state.nan_samples}}};
    if (state.next_sample) {
        saved.counts["next_sample"] = *state.next_sample;
    }
    for (const kernel::StatePart& part : state.plan.parts) {
        std::vector<double>& values = saved.arrays[part.name];
        values.reserve(neurons() * part.size);
        for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
            const kernel::Lane lane = state.lane(neuron);
            for (std::size_t i = 0; i < part.size; ++i) {
                values.push_back(lane[part.offset + i]);
            }
        }
    }
    return saved;
}

void NeuronLayer::restore(const LayerState& saved) {
    State& state = *state_;
    const std::vector<double>& memory = saved.array("memory", 2);
    set_memory(memory[0]);
    reset();  // For the parts of the state that are derived, and so in no checkpoint.
    for (const kernel::StatePart& part : state.plan.parts) {
        if (std::string_view(part.name) == "likeness" && !saved.arrays.contains(part.name)) {
            continue;  // Older checkpoints lack it, and its zeros mean that no filter has turned.
        }
        auto value = saved.array(part.name, neurons() * part.size).begin();
        for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
            const kernel::Lane lane = state.lane(neuron);
            for (std::size_t i = 0; i < part.size; ++i) {
                lane[part.offset + i] = *value++;
            }
        }
    }
    if (memory[1] != state.built_memory) {
        set_memory(state.built_memory);
    }
    state.clock = saved.count("clock");
    state.nan_samples = saved.count("nan_samples");
    state.next_sample = saved.counts.contains("next_sample")
                            ? std::optional(saved.count("next_sample"))
                            : std::nullopt;
}

}  // namespace neuromode
