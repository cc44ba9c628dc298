// Pughe-Sanford et al. on systems whose answer is known.

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "neuromode/core/theory.hpp"
#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

constexpr std::size_t bumps = 12;

/// Gaussian bumps across the wells: the nonlinear basis of the Galerkin projection.
Values basis(double x) {
    Values features = sequence(bumps, -1.65, 0.3);
    std::ranges::transform(features, features.begin(), [x](double centre) {
        return std::exp(-std::pow((x - centre) / 0.4, 2));
    });
    return features;
}

/// Two series, by the sign of `side`.
struct Sides {
    void add(double x, double y, double side) {
        Series& series = side > 0 ? on : off;
        series.x.push_back(x);
        series.y.push_back(y);
    }

    Series on{.label = "ON", .style = Style::dots, .colour = 1};
    Series off{.label = "OFF", .style = Style::dots, .colour = 0};
};

Panel partition_panel(std::string title, const Values& filter, const std::vector<Values>& states) {
    Sides sides;
    for (std::size_t i = 0; i < 600; ++i) {
        const double x = states[0][i];
        const double y = states[1][i];
        if (std::max(std::abs(x), std::abs(y)) < 2) {
            sides.add(x, y, filter[0] * x + filter[1] * y);
        }
    }
    return {std::move(title),
            {"x₁"},
            {"x₂"},
            {sides.on,
             sides.off,
             {"unstable", {-2, 2}, {0, 0}, Style::line, 6},
             {"stable", {-1, 1}, {2, -2}, Style::dashed, 6}}};
}

}  // namespace

Finding double_well(Context context) {
    const Values path = read_all("gen:double-well?samples=2e5", {}, context).columns.front();
    BatchFit batch(
        {"neuron"},
        {.lags = 1, .gap = 9, .memory = std::numeric_limits<double>::infinity(), .inputs = bumps});
    Block features{.channels = bumps};
    for (const double x : path) {
        std::ranges::copy(basis(x), std::back_inserter(features.values));
    }
    batch.add(features);
    const NeuronFilters learned = batch.solve(0).filters;
    const Values& weights = learned.modes.at(0).predictive;
    const double offset =
        std::inner_product(weights.begin(), weights.end(), learned.mean.begin(), 0.0);
    const auto respond = [&](double x) {
        return std::inner_product(weights.begin(), weights.end(), basis(x).begin(), -offset);
    };

    Series potential{.label = "potential", .x = sequence(113, -1.4, 0.025), .colour = 6};
    Sides function;
    Values splits;
    for (const double x : potential.x) {
        potential.y.push_back(std::pow(x * x - 1, 2));
        function.add(x, respond(x), respond(x));
        if (const double next = respond(x + 0.025); respond(x) * next < 0) {
            splits.push_back(x + 0.025 * respond(x) / (respond(x) - next));
        }
    }
    Sides trace;
    for (std::size_t t = 0; t < 3000; t += 4) {
        trace.add(0.05 * static_cast<double>(t), path[t], respond(path[t]));
    }
    return {
        .id = "pughe-sanford-1a",
        .title = "Pughe-Sanford, figure 1a: the double well",
        .claim = "The subdominant singular function splits the states at the barrier.",
        .measured = fmt::format("Learned on {} Gaussian features, it changes sign at x = {}; the "
                                "barrier is at 0 and the wells at ±1. "
                                "Its correlation is {:.3f}, and the next is {:.3f}.",
                                bumps, joined(splits, "{:.3f}"), learned.modes[0].correlation,
                                learned.modes.at(1).correlation),
        .agrees = splits.size() == 1 && std::abs(splits[0]) < 0.1,
        .figure =
            {{{"The learned function", {"x"}, {"value"}, {potential, function.on, function.off}},
              {"A trajectory, as the neuron labels it", {"time"}, {"x"}, {trace.on, trace.off}}}},
        .numbers = {{"splits", splits}}};
}

Finding saddle_partitions(Context context) {
    const Rows a = {{1, 1.5}, {0, -2}};
    const Rows identity = {{1, 0}, {0, 1}};
    // The left eigenvectors of A, which are orthogonal to its stable and its unstable direction.
    const Values top = {1, 0.5};
    const Values bottom = {0, 1};
    Panel convergence{"Toward the left eigenvectors of A", {"horizon τ"}, {"1 − cosine", true}};
    for (const char* const label : {"v₁ and the top one", "u₂ and the bottom one"}) {
        convergence.series.push_back({label, sequence(12, 0.25, 0.25), {}, Style::line_and_dots});
    }
    OuTheory theory{};
    for (const double tau : convergence.series[0].x) {
        theory = ornstein_uhlenbeck_theory(a, identity, tau);
        convergence.series[0].y.push_back(1 -
                                          std::abs(cosine(theory.pairs.front().predictive, top)));
        convergence.series[1].y.push_back(
            1 - std::abs(cosine(theory.pairs.back().retrospective, bottom)));
    }
    const Values mismatch = {convergence.series[0].y.back(), convergence.series[1].y.back()};
    const auto at_one = ornstein_uhlenbeck_theory(a, identity, 1).pairs;
    const Values squares = {at_one[0].squared.real(), at_one[1].squared.real()};
    const auto states = read_all("gen:white?channels=2&samples=600", {}, context).columns;
    return {
        .id = "pughe-sanford-1bc",
        .title = "Pughe-Sanford, figure 1b and c: a saddle's two partitions",
        .claim =
            "As the horizon grows, v₁ becomes orthogonal to the stable subspace and u₂ to the "
            "unstable one.",
        .measured = fmt::format(
            "For A = [[1, 1.5], [0, −2]] and D = I, λ² = {} at τ = 1. At τ = 3, 1 − cosine is {}.",
            joined(squares), joined(mismatch, "{:.0e}")),
        .agrees = std::ranges::max(mismatch) < 1e-6,
        .remark =
            "This is the closed form. Σ is indefinite for a saddle, so it is no covariance, and "
            "CCA of data cannot give λ² above 1; the paper leaves that open too.",
        .figure = {{partition_panel("Shared future: the sign of v₁·x",
                                    theory.pairs.front().predictive, states),
                    partition_panel("Shared past: the sign of u₂·x",
                                    theory.pairs.back().retrospective, states),
                    convergence}},
        .numbers = {{"squares", squares}, {"mismatch", mismatch}}};
}

Finding cca_against_theory(Context context) {
    constexpr double step = 0.1;
    Panel panel{"Squared singular values",
                {"horizon τ"},
                {"λ²"},
                {{.label = "closed form", .colour = grey},
                 {.colour = grey},
                 {.label = "CCA, mode 1", .style = Style::dots, .colour = 0},
                 {.label = "CCA, mode 2", .style = Style::dots, .colour = 1}}};
    double worst_value = 0;
    double worst_cosine = 1;
    for (const std::size_t samples : {1, 2, 3, 5, 7, 10}) {
        const double tau = step * static_cast<double>(samples);
        const auto pairs =
            ornstein_uhlenbeck_theory({{-1, 1.5}, {0, -2}}, {{1, 0}, {0, 1}}, tau).pairs;
        const auto modes = fit("gen:ou?A=-1,1.5;0,-2&step=0.1&samples=5e5",
                               {.lags = 1, .gap = samples - 1, .inputs = 2}, context)
                               .filters.modes;
        for (std::size_t i = 0; i < 2; ++i) {
            const std::array values = {pairs[i].squared.real(),
                                       std::pow(modes.at(i).correlation, 2)};
            for (std::size_t side = 0; side < 2; ++side) {
                panel.series[2 * side + i].x.push_back(tau);
                panel.series[2 * side + i].y.push_back(values.at(side));
            }
            worst_value = std::max(worst_value, std::abs(values[0] - values[1]));
            worst_cosine =
                std::min({worst_cosine, std::abs(cosine(pairs[i].predictive, modes[i].predictive)),
                          std::abs(cosine(pairs[i].retrospective, modes[i].retrospective))});
        }
    }
    return {.id = "pughe-sanford-cca",
            .title = "Pughe-Sanford, section 4: CCA against the closed form",
            .claim =
                "For a stable Ornstein–Uhlenbeck process, past–future CCA of data gives the "
                "singular functions of equation 18.",
            .measured = fmt::format("On 500,000 samples and six horizons, λ² differs by at most "
                                    "{:.4f}, and the smallest cosine between vectors is {:.4f}.",
                                    worst_value, worst_cosine),
            .agrees = worst_value < 0.01 && worst_cosine > 0.999,
            .figure = {{panel}},
            .numbers = {{"value_error", {worst_value}}, {"cosine", {worst_cosine}}}};
}

}  // namespace neuromode::experiments
