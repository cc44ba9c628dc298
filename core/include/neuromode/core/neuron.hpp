#pragma once

#include <span>
#include <vector>

#include "neuromode/core/neuron_layer.hpp"

namespace neuromode {

/// One neuron that learns from a signal as it filters it. For many channels, use NeuronLayer.
///
///     neuromode::Neuron neuron({.lags = 20});
///     for (float x : signal) {
///         const float predictive_on = neuron.step(x)[0];
///     }
class Neuron {
public:
    /// Throws UsageError for a bad option.
    explicit Neuron(const NeuronOptions& options = {})
        : layer_({"ch0"}, options), outputs_(layer_.outputs_per_neuron()) {}

    /// Returns this sample's outputs, mode by mode, in a buffer that the next `step` overwrites.
    /// Throws UsageError if the neuron has several inputs; use `process` for those.
    std::span<const float> step(float sample) {
        layer_.process(std::span(&sample, 1), outputs_);
        return outputs_;
    }

    /// Returns a row of outputs for each row of `inputs` values: the same numbers as `step` gives,
    /// much faster. Throws UsageError if the last row is incomplete.
    [[nodiscard]] std::vector<float> process(std::span<const float> samples) {
        std::vector<float> rows(samples.size() / layer_.options().inputs * outputs_.size());
        layer_.process(samples, rows);
        return rows;
    }

    /// Makes the next sample start a new trial, so that no window spans this point.
    void mark_break() { layer_.mark_break(); }
    [[nodiscard]] NeuronFilters filters() const { return layer_.filters(0); }
    [[nodiscard]] NeuronStatus status() const { return layer_.status(0); }

private:
    NeuronLayer layer_;
    std::vector<float> outputs_;
};

}  // namespace neuromode
