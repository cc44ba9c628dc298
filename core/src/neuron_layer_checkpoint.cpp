// A neuron layer's state as named arrays, neuron after neuron, and back.

#include "neuron_layer_state.hpp"

namespace neuromode {

LayerState NeuronLayer::save() const {
    const State& state = *state_;
    LayerState saved{.arrays = {{"memory", {options().memory, state.built_memory}}},
                     .counts = {{"clock", state.clock},
                                {"counted_from", state.counted_from},
                                {"nan_samples", state.nan_samples}}};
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

void NeuronLayer::migrate(LayerState& saved) const {
    // A likeness of 0 means that no filter has turned since its average was begun.
    const std::size_t vectors = state_->plan.vectors;
    saved.arrays.try_emplace("likeness", neurons() * vectors * vectors, 0.0);
    // The share of silence is counted from here on, and a bad run as merely withheld.
    saved.arrays.try_emplace("faulty", neurons() * options().inputs, 0.0);
    saved.arrays.try_emplace("answered", neurons(), 0.0);
    saved.counts.try_emplace("counted_from", saved.count("clock"));
}

void NeuronLayer::restore(const LayerState& given) {
    State& state = *state_;
    // A state can be gigabytes, so it is copied only if nobody has brought it up to date yet.
    std::optional<LayerState> migrated;
    if (!std::ranges::all_of(state.plan.parts, [&](const kernel::StatePart& part) {
            return given.arrays.contains(part.name);
        })) {
        migrate(migrated.emplace(given));
    }
    const LayerState& saved = migrated ? *migrated : given;
    const std::vector<double>& memory = saved.array("memory", 2);
    set_memory(memory[0]);
    reset();  // For the parts of the state that are derived, and so in no checkpoint.
    for (const kernel::StatePart& part : state.plan.parts) {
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
    state.counted_from = saved.count("counted_from");
    state.nan_samples = saved.count("nan_samples");
    state.next_sample = saved.counts.contains("next_sample")
                            ? std::optional(saved.count("next_sample"))
                            : std::nullopt;
}

}  // namespace neuromode
