#include "neuromode/services/pictures.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

namespace neuromode {
namespace {

/// Milliseconds in a sample, or 1 without a rate.
double time_step(std::optional<double> rate) {
    return rate ? 1000 / *rate : 1;
}

/// exp(α t) at each tap, with its largest value at `height`.
std::vector<double> exponential_taps(std::size_t count, double alpha, double height) {
    std::vector<double> taps =
        sequence(count, alpha > 0 ? 0 : alpha * static_cast<double>(count - 1), -alpha);
    std::ranges::transform(taps, taps.begin(),
                           [height](double power) { return height * std::exp(power); });
    return taps;
}

/// Only the first few inputs of a wide neuron are named.
void add_filter(Panel& panel, const std::string& label, const std::vector<double>& taps,
                std::size_t inputs, std::optional<double> rate) {
    for (std::size_t input = 0; input < inputs; ++input) {
        std::vector<double> own;
        for (std::size_t tap = input; tap < taps.size(); tap += inputs) {
            own.push_back(taps[tap]);
        }
        std::string name = inputs == 1 ? label : fmt::format("{}, input {}", label, input + 1);
        panel.series.push_back(filter_series(input < 3 ? std::move(name) : "", own, rate));
    }
}

}  // namespace

Series filter_series(std::string label, const std::vector<double>& taps,
                     std::optional<double> rate) {
    return {std::move(label), sequence(taps.size(), 0, -time_step(rate)), taps,
            taps.size() <= 30 ? Style::line_and_dots : Style::line};
}

void add_marks(Panel& panel, const std::vector<std::pair<double, std::string>>& marks) {
    constexpr std::array colours = {1, 2, 3, grey};
    std::vector<Series> all;
    for (const auto& [time, name] : marks) {
        auto own = std::ranges::find(all, name, &Series::label);
        if (own == all.end() && all.size() < colours.size()) {
            const bool last = all.size() + 1 == colours.size();
            all.push_back({.label = last ? "other events" : name,
                           .style = Style::marks,
                           .colour = colours.at(all.size())});
            own = all.end();
        }
        (own == all.end() ? all.back() : *own).x.push_back(time);
    }
    panel.series.insert(panel.series.end(), all.begin(), all.end());
}

Axis time_axis(const std::string& label, std::optional<double> rate) {
    return {.label = label + (rate ? " (ms)" : " (samples)"), .whole_numbers = !rate};
}

std::vector<Panel> filter_panels(const NeuronFilters& neuron, std::optional<double> rate) {
    const bool has_eigenvalues = !neuron.modes.empty() && neuron.modes[0].eigenvalue != 0.0;
    return filter_panels(neuron, style_of(has_eigenvalues ? Model::mode : Model::coherent), rate);
}

std::vector<Panel> filter_panels(const NeuronFilters& neuron, const ModeStyle& style,
                                 std::optional<double> rate, std::size_t inputs) {
    const Axis time = time_axis("time from the newest sample", rate);
    std::vector<Panel> panels = {{neuron.name + ": predictive", time, {"weight"}},
                                 {neuron.name + ": retrospective", time, {"weight"}}};
    for (std::size_t index = 0; index < std::min(neuron.modes.size(), most_pictured); ++index) {
        const ModeFilters& mode = neuron.modes[index];
        const std::string label =
            fmt::format("{}: {} {:.4f}", index + 1, style.symbol, mode.strength());
        add_filter(panels[0], label, mode.predictive, inputs, rate);
        if (!mode.quadrature.empty()) {  // Its taps are a step apart, not a sample.
            panels[0].x = {.label = "time from the newest sample (steps)", .whole_numbers = true};
            panels[0].series = {filter_series("real; " + label.substr(3), mode.predictive),
                                filter_series("imaginary", mode.quadrature)};
        }
        if (!mode.retrospective.empty()) {
            add_filter(panels[1], label, mode.retrospective, inputs, rate);
        }
    }
    std::erase_if(panels, [](const Panel& panel) { return panel.series.empty(); });
    return panels;
}

Panel chance_panel(const NeuronFilters& neuron, const std::vector<double>& chance,
                   const std::vector<double>& peak_frequencies, std::optional<double> rate) {
    Panel panel{neuron.name + ": against chance",
                {"mode, and its peak"},
                {"correlation ρ"},
                {{.label = "learned", .style = Style::bars, .colour = 5},
                 {.label = "white noise", .style = Style::dots, .colour = 6}}};
    for (std::size_t mode = 0;
         mode < std::min({neuron.modes.size(), chance.size(), std::size_t{4}}); ++mode) {
        std::string name = std::to_string(mode + 1);
        if (mode < peak_frequencies.size()) {
            name += fmt::format(": {:.3g}{}", peak_frequencies[mode] * rate.value_or(1),
                                rate ? " Hz" : "");
        }
        panel.x.categories.push_back(name);
        for (Series& series : panel.series) {
            series.x.push_back(static_cast<double>(mode));
        }
        panel.series[0].y.push_back(neuron.modes[mode].correlation);
        panel.series[1].y.push_back(chance[mode]);
    }
    return panel;
}

Panel spectrum_panel(const Solution& solution) {
    const std::string title = solution.filters.name + ": spectrum";
    if (solution.eigenvalues.empty()) {
        return {title,
                {.label = "mode", .whole_numbers = true},
                {"correlation ρ"},
                {{"", sequence(solution.correlations.size(), 1), solution.correlations,
                  Style::line_and_dots}}};
    }
    Series circle{.label = "|λ| = 1", .colour = grey};
    for (const double angle : sequence(61, 0, std::numbers::pi / 60)) {
        circle.x.push_back(std::cos(angle));
        circle.y.push_back(std::sin(angle));
    }
    Series roots{.label = "eigenvalues (one of each pair)", .style = Style::dots, .colour = 0};
    for (const std::complex<double> root : solution.eigenvalues) {
        roots.x.push_back(root.real());
        roots.y.push_back(root.imag());
    }
    return {title, {"real part of λ"}, {"imaginary part of λ"}, {circle, roots}};
}

std::vector<Panel> classification_panels(const std::string& name, const Classification& result,
                                         std::optional<double> rate) {
    const std::vector<double>& taps = result.taps;
    const double height = std::max(std::ranges::max(taps), -std::ranges::min(taps));
    const double per_unit = rate.value_or(1);
    Panel filter{fmt::format("{}: {}", name, class_name(result.kind)),
                 time_axis("time from the newest sample", rate),
                 {"weight"},
                 {filter_series("filter", taps, rate)}};
    const auto add_exponential = [&](const char* label, double alpha, double size, int colour) {
        filter.series.push_back({label, filter.series[0].x,
                                 exponential_taps(taps.size(), alpha, size), Style::dashed,
                                 colour});
    };
    add_exponential("best aligned", result.aligned, std::copysign(height, result.alignment), 1);

    Series sweep{
        .x = sequence(201, -result.alpha_max * per_unit, result.alpha_max * per_unit / 100)};
    for (const double alpha : sweep.x) {
        sweep.y.push_back(cosine_with_exponential(taps, alpha / per_unit));
    }
    Series crossings{
        .label = result.orthogonal.empty() ? "" : "orthogonal", .style = Style::dots, .colour = 2};
    for (const double alpha : result.orthogonal) {
        add_exponential(crossings.x.empty() ? "orthogonal" : "", alpha, height, 2);
        crossings.x.push_back(alpha * per_unit);
        crossings.y.push_back(0);
    }
    return {filter,
            {"Cosine with exp(α t)",
             {rate ? "α (1/s): decaying < 0 < growing" : "α (1/sample): decaying < 0 < growing"},
             {"cosine"},
             {sweep,
              {"best aligned", {result.aligned * per_unit}, {result.alignment}, Style::dots, 1},
              crossings}},
            {"Step response",
             time_axis("time from the step", rate),
             {"response"},
             {{"", sequence(taps.size(), 0, time_step(rate)), step_response(taps)}}}};
}

const char* class_name(FilterClass kind) {
    constexpr std::array names = {"predictive", "retrospective", "both", "neither"};
    return names.at(static_cast<std::size_t>(kind));
}

}  // namespace neuromode
