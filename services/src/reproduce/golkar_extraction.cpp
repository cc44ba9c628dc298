// How well a mode filter recovers the top mode of trajectories that it has not seen.

#include <algorithm>
#include <array>
#include <cmath>

#include "neuromode/core/normal_modes.hpp"
#include "neuromode/core/theory.hpp"
#include "reproduce/golkar_system.hpp"

namespace neuromode::experiments {
namespace {

Values slice(const Values& values, std::size_t first, std::size_t count) {
    const auto part = std::span(values).subspan(first, count);
    return {part.begin(), part.end()};
}

/// The start of the unseen trajectory in which the other modes hide the top one best.
Panel recovery_panel(std::string title, const Trajectories& system, const Values& taps,
                     std::size_t shown, Context context) {
    const std::vector<Values> columns = system.unseen(context);
    std::size_t first = 0;
    double most_hidden = 0;
    for (std::size_t start = 0; start < 20 * system.samples; start += system.samples) {
        const double size = std::abs(columns.back()[start]);
        const double hidden =
            std::abs(columns.front()[start + shown / 2] - columns.back()[start + shown / 2]);
        if (size > 0.05 && hidden / size > most_hidden) {
            most_hidden = hidden / size;
            first = start;
        }
    }
    const Values time = sequence(shown, 0, Trajectories::step);
    const Values observed = slice(columns.front(), first, shown);
    return {std::move(title),
            {"time"},
            {"x"},
            {{"observed", time, observed, Style::line, grey},
             {"true top mode", time, slice(columns.back(), first, shown), Style::line, 0},
             {"filter's output", time, convolve(taps, observed), Style::dots, 1}}};
}

}  // namespace

Finding mode_extraction(Context context) {
    const Trajectories system{0.01};
    const ModeFilters mode = system.learn(20, context);
    const double error = system.error(mode.predictive, context);
    const double unfiltered = system.error({1}, context);
    const double rate = growth_rate(mode.eigenvalue) / Trajectories::step;
    const Values training = read_all(system.address(), {}, context).columns.front();
    Panel examples{"Training trajectories", {"time"}, {"x"}};
    for (std::size_t trial = 0; trial < 7; ++trial) {
        examples.series.push_back(
            {"", sequence(40, 0, Trajectories::step), slice(training, trial * system.samples, 40)});
    }
    Panel filter = shapes_panel("The learned filter");
    add_shape(filter, "", mode.predictive);
    return {
        .id = "golkar-2",
        .title = "Golkar, figure 2: extracting the dominant mode",
        .claim =
            "A filter learned from noisy trajectories picks the fastest-growing mode out of an "
            "unseen one.",
        .measured =
            fmt::format("At noise 0.01 the growth rate is {:.4f} for a true 1.5. On 200 unseen "
                        "trajectories the relative "
                        "squared error is {:.2g}, against {:.2g} for the unfiltered signal.",
                        rate, error, unfiltered),
        .agrees = error < 0.01 * unfiltered,
        .figure = {{examples, filter,
                    recovery_panel("An unseen trajectory", system, mode.predictive, 50, context)}},
        .numbers = {{"rate", {rate}}, {"error", {error}}}};
}

Finding against_optimal(Context context) {
    const Values noises = {1e-3, 1e-2, 0.1, 0.3, 1};
    Panel panel{"Error on unseen trajectories", {"noise", true}, {"relative squared error", true}};
    for (const char* const label : {"learned", "noise-optimal", "noiseless filter"}) {
        panel.series.push_back({label, noises, {}, Style::line_and_dots});
    }
    const Values noiseless =
        Trajectories{1e-6}.learn(20, context).predictive;  // As the paper takes it.
    Values over_optimal;
    Values under_noiseless;
    for (const double noise : noises) {
        const Trajectories system{noise};
        const Values optimal = optimal_filter({.exponents = {-1.5, -1, 0, 1, 1.5},
                                               .step = Trajectories::step,
                                               .lags = 20,
                                               .noise = noise})
                                   .optimal;
        const std::array errors = {system.error(system.learn(20, context).predictive, context),
                                   system.error(optimal, context),
                                   system.error(noiseless, context)};
        for (std::size_t i = 0; i < errors.size(); ++i) {
            panel.series[i].y.push_back(errors.at(i));
        }
        over_optimal.push_back(errors[0] / errors[1]);
        under_noiseless.push_back(errors[2] / errors[0]);
    }
    return {
        .id = "golkar-5",
        .title = "Golkar, figure 5: against the noise-optimal filter",
        .claim =
            "The learned filter comes near the noise-optimal one, and beats the noiseless filter.",
        .measured = fmt::format("At noise {} its error is {} times the optimal filter's, and the "
                                "noiseless filter's is {} times its own.",
                                joined(noises), joined(over_optimal, "{:.1f}"),
                                joined(under_noiseless, "{:.0f}")),
        .agrees = std::ranges::max(over_optimal) < 3 && std::ranges::min(under_noiseless) > 1,
        .figure = {{panel}},
        .numbers = {{"over_optimal", over_optimal}, {"under_noiseless", under_noiseless}}};
}

Finding complex_exponents(const Trial& trial, Context context) {
    const std::string all_complex = "-5+0.4i,-1.5+0.2i,0.5i,1.5+0.5i,5.001+6i";
    const std::array rows = {
        Trajectories{0.05, "-5+0.2i,-1.5+7i,1i,1.5+0.1i,5.001", 30, trial.seed},
        Trajectories{0.05, all_complex, 30, trial.seed},
        Trajectories{1e-4, all_complex, 30, trial.seed}};
    Figure figure;
    Values errors;
    Values radians;
    Values left;
    Values unfiltered(15);  // As long as the filter, so that the same samples are scored.
    unfiltered[0] = 1;
    for (const Trajectories& system : rows) {
        const ModeFilters mode = system.learn(15, context);
        const std::string title = fmt::format("Row ({}), noise {:g}",
                                              static_cast<char>('a' + errors.size()), system.noise);
        figure.panels.push_back(recovery_panel(title, system, mode.predictive, 22, context));
        errors.push_back(system.error(trial.control ? unfiltered : mode.predictive, context));
        left.push_back(errors.back() / system.error(unfiltered, context));
        radians.push_back(std::arg(mode.eigenvalue) / Trajectories::step);
    }
    return {
        .id = "golkar-7",
        .title = "Golkar, figure 7 and Table I: complex exponents",
        .claim =
            "Rows (a) and (c) are recovered. Row (b), an oscillating top mode in noise, is not.",
        .measured = fmt::format("The relative squared errors are {}, and the top exponents' "
                                "imaginary parts {} for a true 0, 6, 6.",
                                joined(errors, "{:.0e}"), joined(radians, "{:.3f}")),

        .remark =
            "The top mode soon outgrows the others, so even the unfiltered signal has a small "
            "error, and each row is judged against that. We take a complex pair as one mode and "
            "output twice the real part. "
            "The paper gives no lengths; ours are 30 samples and 15 lags.",
        .figure = figure,
        .numbers = {{"errors", errors}, {"radians", radians}},
        .checks =
            {{"Row (a): the error, over the unfiltered signal's", {left[0]}, -unbounded, 0.25},
             {"Row (b)", {left[1]}, 0.5},
             {"Row (c)", {left[2]}, -unbounded, 0.25}},
        .control = "no filter"};
}

}  // namespace neuromode::experiments
