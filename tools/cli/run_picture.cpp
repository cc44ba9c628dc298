#include "run_picture.hpp"

#include <algorithm>

#include "neuromode/services/pictures.hpp"

namespace neuromode::cli {

void RunPicture::process(const Block& input, Block& output) {
    constexpr std::size_t kept = 400;
    layer_.process(input, output);
    const std::size_t neurons = std::min(layer_.neurons(), most_pictured);
    const std::size_t filled = output.samples() - input.samples();
    for (std::size_t t = input.samples() - std::min(input.samples(), kept); t < input.samples();
         ++t) {
        const auto inputs = input.row(t).first(neurons);
        const auto outputs = output.row(filled + t).first(neurons * layer_.outputs_per_neuron());
        rows_.push_back({input.first_sample + t,
                         {inputs.begin(), inputs.end()},
                         {outputs.begin(), outputs.end()}});
    }
    while (rows_.size() > kept) {
        rows_.pop_front();
    }
}

Figure RunPicture::draw(std::optional<double> rate) const {
    const bool linear = layer_.options().output == Output::linear;
    Figure figure{.columns = layer_.options().model == Model::mode ? 3U : 4U};
    for (std::size_t neuron = 0; neuron < std::min(layer_.neurons(), most_pictured); ++neuron) {
        Series input{.colour = 6};
        std::vector<Series> outputs = {{.label = linear ? "pred" : "pred_on", .colour = 1},
                                       {.label = "pred_off", .colour = 0}};
        outputs.resize(linear ? 1 : 2);
        for (const Row& row : rows_) {
            input.x.push_back(-static_cast<double>(rows_.back().sample - row.sample) *
                              (rate ? 1000 / *rate : 1));
            input.y.push_back(row.inputs[neuron]);
            for (std::size_t side = 0; side < outputs.size(); ++side) {
                outputs[side].x.push_back(input.x.back());
                outputs[side].y.push_back(row.outputs[neuron * layer_.outputs_per_neuron() + side]);
            }
        }
        const NeuronFilters filters = layer_.filters(neuron);
        const Axis time = time_axis("time from the end", rate);
        figure.panels.push_back({filters.name + ": input", time, {"value"}, {input}});
        figure.panels.push_back({filters.name + ": mode 1", time, {"output"}, outputs});
        std::ranges::copy(filter_panels(filters, rate), std::back_inserter(figure.panels));
        figure.panels.resize((neuron + 1) * figure.columns, {filters.name + ": no filter"});
    }
    return figure;
}

}  // namespace neuromode::cli
