#pragma once

#include <span>
#include <vector>

#include "neuromode/core/neuron_layer.hpp"

namespace neuromode {

/// One neuron: a sample in, its outputs back.
///
///     neuromode::Neuron neuron({.lags = 20});
///     for (float x : signal) {
///         const float predictive_on = neuron.step(x)[0];
///     }
class Neuron {
public:
    explicit Neuron(const NeuronOptions& options = {})
        : layer_({"ch0"}, options), outputs_(layer_.outputs_per_neuron()) {}

    /// This sample's outputs, mode by mode. The view holds until the next call.
    std::span<const float> step(float sample) {
        layer_.process(std::span(&sample, 1), outputs_);
        return outputs_;
    }

    /// Many samples at once: the same numbers as `step` gives, much faster.
    [[nodiscard]] std::vector<float> process(std::span<const float> samples) {
        std::vector<float> rows(samples.size() / layer_.options().inputs * outputs_.size());
        layer_.process(samples, rows);
        return rows;
    }

    void mark_break() { layer_.mark_break(); }
    [[nodiscard]] NeuronFilters filters() const { return layer_.filters(0); }
    [[nodiscard]] NeuronStatus status() const { return layer_.status(0); }

private:
    NeuronLayer layer_;
    std::vector<float> outputs_;
};

}  // namespace neuromode
