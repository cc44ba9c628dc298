// Pughe-Sanford et al. on dead leaves, with the online neuron.

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <numbers>

#include "neuromode/core/neuron_layer.hpp"
#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

NeuronFilters learn_dead_leaves(const Trial& trial, Context context, std::size_t lags = 10) {
    const auto source =
        open_source(fmt::format("gen:{}?samples=4e6&seed={}",
                                trial.control ? "white" : "dead-leaves", trial.seed),
                    {}, context);
    NeuronLayer neuron({"Dead leaves"}, {.lags = lags,
                                         .modes = 3,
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

/// At 33 frequencies from 0 to half the rate, over the largest of them.
Values gains_of(const Values& taps) {
    Values gains;
    for (const double angle : sequence(33, 0, std::numbers::pi / 32)) {
        std::complex<double> sum;
        for (std::size_t k = 0; k < taps.size(); ++k) {
            sum += taps[k] * std::polar(1.0, angle * static_cast<double>(k));
        }
        gains.push_back(std::abs(sum));
    }
    const double largest = std::ranges::max(gains);
    std::ranges::for_each(gains, [&](double& gain) { gain /= largest; });
    return gains;
}

double first_crossing(const Classification& result) {
    return result.orthogonal.empty() ? std::nan("") : result.orthogonal.front();
}

/// The samples until a step response passes half of its final value.
double rise_time(const Values& taps) {
    const Values response = step_response(taps);
    return static_cast<double>(
        std::ranges::find_if(response, [&](double value) { return value > response.back() / 2; }) -
        response.begin());
}

}  // namespace

Finding dead_leaves_filters(const Trial& trial, Context context) {
    NeuronFilters learned = learn_dead_leaves(trial, context);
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
    const Values crossings = {first_crossing(v1), first_crossing(u1)};
    const Values gains = gains_of(low_pass.predictive);
    const auto is = [](const Classification& result, FilterClass kind) {
        return Values{result.kind == kind ? 1.0 : 0.0};
    };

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
    figure.panels.push_back({"What each predictive filter passes",
                             {"frequency (cycles a sample)"},
                             {"gain, over the largest"},
                             {{"v₁", sequence(33, 0, 1.0 / 64), gains},
                              {"v₂", sequence(33, 0, 1.0 / 64), gains_of(derivative.predictive)}}});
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

        .remark =
            "The paper mentions no noise. We add 0.05, and must: without it the taps alternate in "
            "sign and look nothing like the paper's. The cosine is almost flat where v₁ and u₁ "
            "cross 0, so that α moves by 0.1 with the seed. The bipolar cell of panels c and d is "
            "not public, so the cosines are those of the learned filters. Nor do we have the "
            "olfactory and retinal recordings of figure 3; neuromode classify applies that "
            "analysis to your own.",
        .figure = figure,
        .numbers = {{"correlations", correlations}, {"mirror", mirror}, {"crossings", crossings}},
        .checks = {{"The third correlation, over the second",
                    {correlations[2] / correlations[1]},
                    -unbounded,
                    0.1},
                   {"Low-pass: v₁'s gain at 0 Hz, over its largest", {gains.front()}, 0.7},
                   {"Low-pass: its gain at half the rate, over its largest",
                    {gains.back()},
                    -unbounded,
                    0.5},
                   {"Derivative: the sum of v₂'s taps, over its length", {sum}, -0.1, 0.1},
                   {"The cosine of v₁ reversed with u₁", {mirror[0]}, 0.99},
                   {"The cosine of v₂ reversed with u₂", {mirror[1]}, -unbounded, -0.99},
                   {"v₁ is classed as predictive (1 for yes)", is(v1, FilterClass::predictive), 1},
                   {"v₂ is classed as predictive", is(v2, FilterClass::predictive), 1},
                   {"u₁ is classed as retrospective", is(u1, FilterClass::retrospective), 1}},
        .control = "white noise"};
}

Finding step_responses(const Trial& trial, Context context) {
    const auto learn = [&](std::size_t lags) {
        ModeFilters mode = learn_dead_leaves({trial.seed}, context, lags).modes.at(0);
        if (trial.control) {
            std::ranges::fill(mode.retrospective, 0);
            mode.retrospective.back() = 1;
        }
        return mode;
    };
    const ModeFilters mode = learn(10);
    const double doubled = rise_time(learn(20).retrospective);
    Panel panel{"Responses to a unit step", time_axis("time from the step", {}), {"response"}};
    Values delays;
    Values lowest;
    for (const auto& [label, taps] : {std::pair("predictive v₁", mode.predictive),
                                      std::pair("retrospective u₁", mode.retrospective)}) {
        Values response = step_response(taps);
        delays.push_back(rise_time(taps));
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
                                    "samples. The retrospective one dips to {:.2f} and takes {} "
                                    "with 10 lags, and {} with 20.",
                                    delays[0], lowest[1], delays[1], doubled),
            .remark =
                "A retrospective filter describes the oldest end of its window, so a delay that "
                "follows the window says nothing about the signal. The cat LGN recordings of "
                "figure S2 do not come with the paper; these are the "
                "learned filters.",
            .figure = {{panel}},
            .numbers = {{"delays", delays}, {"lowest", lowest}},
            .checks = {{"The predictive filter's delay in samples", {delays[0]}, -unbounded, 1},
                       {"The retrospective filter's dip, over its final value",
                        {lowest[1] / step_response(mode.retrospective).back()},
                        -unbounded,
                        -0.1},
                       {"The samples that its delay gains when the window is doubled",
                        {doubled - delays[1]},
                        -2,
                        2,
                        true}},
            .control = "a bare delay line"};
}

}  // namespace neuromode::experiments
