#include "run_picture.hpp"

#include <algorithm>

#include "neuromode/services/pictures.hpp"

namespace neuromode::cli {

void RunPicture::record() {
    constexpr std::size_t kept = 400;
    const NeuronLayer& layer = *network_.streams()[stream_].neurons;
    const Block& input = network_.input_of(stream_);
    const Block& output = network_.output(stream_);
    const std::size_t neurons = std::min(layer.neurons(), most_pictured);
    const std::size_t filled = output.samples() - input.samples();
    for (std::size_t t = input.samples() - std::min(input.samples(), kept); t < input.samples();
         ++t) {
        const auto inputs = input.row(t).first(neurons * layer.options().inputs);
        const auto outputs = output.row(filled + t).first(neurons * layer.outputs_per_neuron());
        rows_.push_back({input.first_sample + t,
                         {inputs.begin(), inputs.end()},
                         {outputs.begin(), outputs.end()}});
    }
    while (rows_.size() > kept) {
        rows_.pop_front();
    }
}

Figure RunPicture::draw(std::optional<double> rate) const {
    const NeuronLayer& layer = *network_.streams()[stream_].neurons;
    const bool linear = layer.options().output == Output::linear;
    Figure figure{.columns = layer.options().model == Model::mode ? 3U : 4U};
    for (std::size_t neuron = 0; neuron < std::min(layer.neurons(), most_pictured); ++neuron) {
        Series input{.colour = 6};
        std::vector<Series> outputs = {{.label = linear ? "pred" : "pred_on", .colour = 1},
                                       {.label = "pred_off", .colour = 0}};
        outputs.resize(linear ? 1 : 2);
        for (const Row& row : rows_) {
            input.x.push_back(-static_cast<double>(rows_.back().sample - row.sample) *
                              (rate ? 1000 / *rate : 1));
            input.y.push_back(row.inputs[neuron * layer.options().inputs]);
            for (std::size_t side = 0; side < outputs.size(); ++side) {
                outputs[side].x.push_back(input.x.back());
                outputs[side].y.push_back(row.outputs[neuron * layer.outputs_per_neuron() + side]);
            }
        }
        const NeuronFilters filters = layer.filters(neuron);
        const Axis time = time_axis("time from the end", rate);
        figure.panels.push_back({filters.name + ": input", time, {"value"}, {input}});
        figure.panels.push_back({filters.name + ": mode 1", time, {"output"}, outputs});
        std::ranges::copy(filter_panels(filters, rate), std::back_inserter(figure.panels));
        figure.panels.resize((neuron + 1) * figure.columns, {filters.name + ": no filter"});
    }
    return figure;
}

}  // namespace neuromode::cli
