// One running neuron in noise that rises and falls again, which neither paper shows.

#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "reproduce/golkar_system.hpp"

namespace neuromode::experiments {

Finding online_phases(Context context) {
    constexpr std::uint64_t rises_at = 40'000;
    constexpr std::uint64_t falls_at = 80'000;
    constexpr std::uint64_t end = 200'000;
    constexpr double quiet = 1e-3;
    constexpr double loud = 1;
    const auto source = open_source(
        fmt::format(
            "gen:exponentials?trials={}&noise={}&later-noise={}&change-at={}&change-back-at={}",
            end / 80, quiet, loud, rises_at, falls_at),
        {}, context);
    NeuronLayer neuron({"neuron"},
                       {.model = Model::mode, .lags = 20, .memory = 4000, .center = false});

    Panel shapes = shapes_panel("Its filter");
    Series history;
    Values phases;
    Block output;
    drain_whole(*source, context.loop, [&](const Block& block) {
        neuron.process(block, output);
        const std::uint64_t now = block.end_sample();
        if (now % 800 != 0) {
            return;
        }
        const Values taps = neuron.filters(0).modes.at(0).predictive;
        history.x.push_back(static_cast<double>(now) / 1000);
        history.y.push_back(static_cast<double>(count_phases(taps)));
        if (now == rises_at || now == falls_at || now == end) {
            phases.push_back(add_shape(
                shapes, now == rises_at ? "before" : (now == end ? "after" : "in the noise"),
                taps));
        }
    });
    shapes.series.back().style = Style::dashed;

    const Axis time{"time (thousands of samples)"};
    const Series noise{
        "",
        {0, rises_at / 1e3, rises_at / 1e3, falls_at / 1e3, falls_at / 1e3, end / 1e3},
        {quiet, quiet, loud, loud, quiet, quiet},
        Style::line,
        1};
    return {.id = "online",
            .title = "Online: one neuron as the noise rises and falls",
            .claim =
                "Neither paper shows this. If the theory holds online, one running neuron loses "
                "phases as noise rises and regains them as it falls.",
            .measured = fmt::format("Before, in and after the noise its filter has {} phases.",
                                    joined(phases)),
            .agrees = phases[1] < phases[0] && phases[2] == phases[0],
            .remark =
                "Regaining takes longer than losing: the loud noise must first be forgotten down "
                "to the level of the quiet. The memory is 4,000 windows.",
            .figure = {{{"Noise in the input", time, {"standard deviation", true}, {noise}},
                        {"Phases of one running neuron",
                         time,
                         {.label = "phases", .whole_numbers = true},
                         {history}},
                        shapes}},
            .numbers = {{"phases", phases}}};
}

}  // namespace neuromode::experiments
