// How a mode filter's shape depends on the noise, the system and the lags.

#include <algorithm>
#include <cmath>

#include "neuromode/core/normal_modes.hpp"
#include "neuromode/core/theory.hpp"
#include "reproduce/golkar_system.hpp"

namespace neuromode::experiments {
namespace {

bool rises(const Values& values) {
    return std::ranges::is_sorted(values) && values.front() < values.back();
}

}  // namespace

Finding phases_against_noise(Context context) {
    const Values noises = {300, 0.3, 0.1, 1e-2, 1e-4};
    constexpr std::size_t repeats = 8;
    Panel shapes = shapes_panel("Mean filter ± s.d. of 8 data sets");
    Values phases;
    for (const double noise : noises) {
        Values mean(20);
        Values squares(20);
        for (std::uint64_t seed = 1; seed <= repeats; ++seed) {
            const Values taps =
                unit(Trajectories{.noise = noise, .seed = seed}.learn(20, context).predictive);
            for (std::size_t k = 0; k < taps.size(); ++k) {
                mean[k] += taps[k] / repeats;
                squares[k] += taps[k] * taps[k] / repeats;
            }
        }
        phases.push_back(add_shape(shapes, fmt::format("noise {:g}", noise), mean));
        Series& series = shapes.series.back();
        for (std::size_t k = 0; k < mean.size(); ++k) {
            const double spread = std::sqrt(std::max(0.0, squares[k] - mean[k] * mean[k]));
            series.low.push_back(series.y[k] - spread);
            series.high.push_back(series.y[k] + spread);
        }
    }
    return {
        .id = "golkar-1c",
        .title = "Golkar, figure 1c: noise decides the number of phases",
        .claim = "The filter is monophasic in heavy noise, and gains phases as the noise falls.",
        .measured = fmt::format("Noise {} gives {} phases.", joined(noises), joined(phases)),
        .agrees = phases.front() == 1 && rises(phases),
        .remark =
            "The retinal recordings of panels a and b do not come with the paper, so only the "
            "theory is reproduced. The paper does not give its noise levels.",
        .figure = {{shapes,
                    {"Phases",
                     {"noise", true},
                     {.label = "phases", .whole_numbers = true},
                     {{"", noises, phases, Style::line_and_dots}}}}},
        .numbers = {{"phases", phases}}};
}

Finding analytic_noise(Context /*context*/) {
    const Values noises = {0, 1e-3, 0.1, 1, 100};
    Panel shapes = shapes_panel("Top left eigenvector");
    const Axis rank{.label = "eigenvalue, by real part", .whole_numbers = true};
    Panel real{"Real parts", rank, {"Re λ"}};
    Panel imaginary{"Imaginary parts", rank, {"Im λ"}};
    Values phases;
    Values positive;
    for (const double noise : noises) {
        const auto modes = noisy_transition({.exponents = {0.7, 0.2, -0.1, -0.4, -1.6},
                                             .coefficients = Values(5, 1),
                                             .samples = 10,
                                             .lags = 5,
                                             .noise = noise})
                               .modes;
        const std::string label = fmt::format("ε {:g}", noise);
        phases.push_back(add_shape(shapes, label, modes.front().predictive));
        std::vector<std::pair<double, double>> roots;
        for (const ModeFilters& mode : modes) {
            roots.emplace_back(mode.eigenvalue.real(), mode.eigenvalue.imag());
            if (mode.eigenvalue.imag() > 0) {
                roots.emplace_back(mode.eigenvalue.real(), -mode.eigenvalue.imag());
            }
        }
        std::ranges::sort(roots, std::greater());
        real.series.push_back({label, sequence(roots.size(), 1), {}, Style::line_and_dots});
        imaginary.series.push_back(real.series.back());
        for (const auto& [re, im] : roots) {
            real.series.back().y.push_back(re);
            imaginary.series.back().y.push_back(im);
        }
        positive.push_back(static_cast<double>(std::ranges::count_if(
            roots, [](const auto& root) { return root.first > 0 && root.second == 0; })));
    }
    return {.id = "golkar-3",
            .title = "Golkar, figure 3: the noisy transition matrix",
            .claim =
                "As noise rises, eigenvalues leave the positive real axis, and the top filter "
                "loses a phase with each.",
            .measured = fmt::format(
                "At ε = {} the filter has {} phases, and {} eigenvalues are real and positive.",
                joined(noises), joined(phases), joined(positive)),
            .agrees = phases == Values{5, 4, 3, 2, 1},
            .remark = "From equation 10, with unit coefficients and 10 samples.",
            .figure = {{shapes, real, imaginary}},
            .numbers = {{"phases", phases}, {"positive_eigenvalues", positive}}};
}

Finding shape_parameters(Context context) {
    const Values noises = {0.3, 0.1, 1e-2, 1e-4};
    Panel by_noise = shapes_panel("Noise");
    Values noise_phases;
    Values rates;
    for (const double noise : noises) {
        const ModeFilters mode = Trajectories{noise}.learn(20, context);
        noise_phases.push_back(
            add_shape(by_noise, fmt::format("noise {:g}", noise), mode.predictive));
        rates.push_back(growth_rate(mode.eigenvalue) / Trajectories::step);
    }
    Panel by_order = shapes_panel("System order, at noise 0.0001");
    Values order_phases;
    for (const char* const exponents :
         {"1.5", "1,1.5", "0,1,1.5", "-1,0,1,1.5", "-1.5,-1,0,1,1.5"}) {
        order_phases.push_back(
            add_shape(by_order, fmt::format("order {}", order_phases.size() + 1),
                      Trajectories{1e-4, exponents}.learn(20, context).predictive));
    }
    const Values lags = {5, 10, 20, 40};
    const auto [lag_phases, by_lags] = sweep_lags(1e-4, lags, context);
    return {.id = "golkar-4",
            .title = "Golkar, figure 4: noise, order and lags",
            .claim = "Less noise, a higher order and, in noise, more lags each add phases.",
            .measured = fmt::format("Noise {}: {} phases, and growth rates {} for a true 1.5. "
                                    "Orders 1 to 5: {} phases. {} lags: {} phases.",
                                    joined(noises), joined(noise_phases), joined(rates, "{:.3f}"),
                                    joined(order_phases), joined(lags), joined(lag_phases)),
            .agrees = rises(noise_phases) && rises(order_phases) && rises(lag_phases),
            .figure = {{by_noise, by_order, by_lags}},
            .numbers = {{"noise_phases", noise_phases},
                        {"rates", rates},
                        {"order_phases", order_phases},
                        {"lag_phases", lag_phases}}};
}

Finding lags_at_low_noise(Context context) {
    const Values lags = {5, 10, 20, 40};
    const auto [phases, panel] = sweep_lags(1e-7, lags, context);
    return {.id = "golkar-6",
            .title = "Golkar, figure 6: almost no noise",
            .claim = "More lags then only stretch the filter.",
            .measured = fmt::format("{} lags give {} phases.", joined(lags), joined(phases)),
            .agrees = std::ranges::min(phases) == std::ranges::max(phases),
            .figure = {{panel}},
            .numbers = {{"phases", phases}}};
}

Finding sign_changes(Context /*context*/) {
    const Values orders = sequence(7, 2);
    Panel shapes = shapes_panel("Noiseless filters");
    Values changes;
    for (const double order : orders) {
        const auto count = static_cast<std::size_t>(order);
        const Values taps =
            noisy_transition(
                {.exponents = sequence(count, 0.3, -0.3), .samples = 20, .lags = count})
                .modes.front()
                .predictive;
        add_shape(shapes, fmt::format("n = {}", count), taps);
        changes.push_back(0);
        for (std::size_t k = 1; k < count; ++k) {
            changes.back() += taps[k] * taps[k - 1] < 0 ? 1 : 0;
        }
    }
    return {.id = "golkar-appendix-c",
            .title = "Golkar, appendix C: sign changes",
            .claim =
                "Without noise, the top left eigenvector of a system of order n changes sign n − 1 "
                "times.",
            .measured = fmt::format("Orders {} give {} changes.", joined(orders), joined(changes)),
            .agrees = changes == sequence(7, 1),
            .figure = {{shapes,
                        {"Sign changes",
                         {.label = "order n", .whole_numbers = true},
                         {.label = "changes", .whole_numbers = true},
                         {{"n − 1", orders, sequence(7, 1), Style::line, grey},
                          {"measured", orders, changes, Style::dots, 0}}}}},
            .numbers = {{"changes", changes}}};
}

}  // namespace neuromode::experiments
