// Pughe-Sanford et al. on dead leaves, with the online neuron.

#include <algorithm>
#include <cmath>
#include <limits>

#include "neuromode/core/neuron_layer.hpp"
#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

NeuronFilters learn_dead_leaves(Context context) {
    const auto source = open_source("gen:dead-leaves?samples=4e6", {}, context);
    NeuronLayer neuron({"Dead leaves"}, {.modes = 3,
                                         .memory = std::numeric_limits<double>::infinity(),
                                         .refresh = 4096,
                                         .iterations = 4});
    Block output;
    drain_whole(*source, context.loop, [&](const Block& block) { neuron.process(block, output); });
    return neuron.filters(0);
}

Values reversed(const Values& taps) {
    return {taps.rbegin(), taps.rend()};
}

}  // namespace

Finding dead_leaves_filters(Context context) {
    NeuronFilters learned = learn_dead_leaves(context);
    const Values correlations = {learned.modes.at(0).correlation, learned.modes.at(1).correlation,
                                 learned.modes.at(2).correlation};
    learned.modes.resize(2);
    const ModeFilters& low_pass = learned.modes[0];
    const ModeFilters& derivative = learned.modes[1];
    const Values mirror = {cosine(reversed(low_pass.predictive), low_pass.retrospective),
                           cosine(reversed(derivative.predictive), derivative.retrospective)};
    const double sum = step_response(unit(derivative.predictive)).back();
    const Classification v1 = classify_filter(low_pass.predictive);
    const Classification v2 = classify_filter(derivative.predictive);
    const Classification u1 = classify_filter(low_pass.retrospective);
    const Values crossings = {v1.orthogonal.at(0), u1.orthogonal.at(0)};

    const Values stimulus =
        read_all("gen:dead-leaves?samples=300&seed=3", {}, context).columns.front();
    const Values time = sequence(stimulus.size());
    Figure figure{{{"Stimulus and responses",
                    time_axis("time", {}),
                    {"value"},
                    {{"mode 2", time, convolve(derivative.predictive, stimulus, learned.mean),
                      Style::line, 1},
                     {"stimulus", time, stimulus, Style::line, 2},
                     {"mode 1", time, convolve(low_pass.predictive, stimulus, learned.mean),
                      Style::dashed, 6}}}}};
    std::ranges::copy(filter_panels(learned, {}), std::back_inserter(figure.panels));
    for (const auto& [name, result] :
         {std::pair("v₁", v1), std::pair("v₂", v2), std::pair("u₁", u1)}) {
        figure.panels.push_back(classification_panels(name, result, {}).at(1));
        figure.panels.back().title =
            fmt::format("{} with exp(α t): {}", name, class_name(result.kind));
    }
    return {
        .id = "pughe-sanford-2",
        .title = "Pughe-Sanford, figure 2a, b and d: filters from dead leaves",
        .claim =
            "Two modes stand out: a low-pass filter and a smoothed derivative. The retrospective "
            "filters are these reversed in time, the second with its sign changed. A predictive "
            "filter is orthogonal to a decaying exponential.",
        .measured =
            fmt::format("The correlations are {}. The derivative's taps sum to {:.3f} of its "
                        "length. Reversed, the predictive filters have cosines of {} with the "
                        "retrospective ones. v₁ and u₁ are orthogonal at α = {} a sample.",
                        joined(correlations, "{:.3f}"), sum, joined(mirror, "{:.4f}"),
                        joined(crossings, "{:+.2f}")),
        .agrees = correlations[2] < 0.1 * correlations[1] && mirror[0] > 0.99 &&
                  mirror[1] < -0.99 && v1.kind == FilterClass::predictive &&
                  v2.kind == FilterClass::predictive && u1.kind == FilterClass::retrospective,
        .remark =
            "The paper mentions no noise. We add 0.05, and must: without it the taps alternate in "
            "sign and look nothing like the paper's. The cosine is almost flat where v₁ and u₁ "
            "cross 0, so that α moves by 0.1 with the seed. The bipolar cell of panels c and d is "
            "not public, so the cosines are those of the learned filters. Nor do we have the "
            "olfactory and retinal recordings of figure 3; neuromode classify applies that "
            "analysis to your own.",
        .figure = figure,
        .numbers = {{"correlations", correlations}, {"mirror", mirror}, {"crossings", crossings}}};
}

Finding step_responses(Context context) {
    const ModeFilters mode = learn_dead_leaves(context).modes.at(0);
    Panel panel{"Responses to a unit step", time_axis("time from the step", {}), {"response"}};
    Values delays;
    Values lowest;
    for (const auto& [label, taps] : {std::pair("predictive v₁", mode.predictive),
                                      std::pair("retrospective u₁", mode.retrospective)}) {
        Values response = step_response(taps);
        const auto risen = std::ranges::find_if(
            response, [&](double value) { return value > response.back() / 2; });
        delays.push_back(static_cast<double>(risen - response.begin()));
        lowest.push_back(std::ranges::min(response));
        response.resize(response.size() + 5, response.back());
        response.insert(response.begin(), 3, 0);
        panel.series.push_back(
            {label, sequence(response.size(), -3), response, Style::line_and_dots});
    }
    return {.id = "pughe-sanford-lagged",
            .title = "Pughe-Sanford, section 5.3: non-lagged and lagged cells",
            .claim =
                "A predictive neuron answers a step at once. A retrospective one is first "
                "inhibited and answers late, like a lagged cell of the LGN.",
            .measured = fmt::format("The predictive filter passes half its final value after {} "
                                    "samples. The retrospective one dips to {:.2f} and takes {}.",
                                    delays[0], lowest[1], delays[1]),
            .agrees = delays[0] == 0 && delays[1] > 2 && lowest[1] < -0.05,
            .remark =
                "The cat LGN recordings of figure S2 do not come with the paper; these are the "
                "learned filters.",
            .figure = {{panel}},
            .numbers = {{"delays", delays}, {"lowest", lowest}}};
}

}  // namespace neuromode::experiments
