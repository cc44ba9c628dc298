#pragma once

#include <optional>

#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/streams/output_file.hpp"

namespace neuromode {

/// Writes the filters that the layer is using as JSON (docs/formats.md), and does not commit.
void write_filters(OutputFile& file, const NeuronLayer& layer, std::optional<double> rate);

}  // namespace neuromode
