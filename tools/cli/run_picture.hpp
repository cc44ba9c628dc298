#pragma once

#include <deque>
#include <optional>

#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/services/plot.hpp"

namespace neuromode::cli {

/// Passes blocks through a layer, and keeps the last samples of its first neurons for `--plot`.
class RunPicture final : public Layer {
public:
    explicit RunPicture(NeuronLayer& layer) : layer_(layer) {}

    [[nodiscard]] std::vector<std::string> output_names() const override {
        return layer_.output_names();
    }
    void process(const Block& input, Block& output) override;

    /// A row for each neuron: its input, its first mode's outputs and its filters.
    [[nodiscard]] Figure draw(std::optional<double> rate) const;

private:
    struct Row {
        std::uint64_t sample;
        std::vector<float> inputs;
        std::vector<float> outputs;
    };

    NeuronLayer& layer_;
    std::deque<Row> rows_;
};

}  // namespace neuromode::cli
