#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "neuromode/services/population.hpp"

namespace neuromode {
namespace {

void add_point(Series& series, double x, const Spread& y) {
    series.x.push_back(x);
    series.y.push_back(y.mean);
    if (y.deviation) {
        series.low.push_back(y.mean - *y.deviation);
        series.high.push_back(y.mean + *y.deviation);
    }
}

std::string time_label(const char* what, const Population& population) {
    return fmt::format("{} ({})", what, population.rate ? "ms" : "bins");
}

double shown_time(double bins, const Population& population) {
    return population.rate ? 1000 * bins / *population.rate : bins;
}

/// The bound, and beside it the Gaussian estimate and the floor where there are those.
void add_estimates(Panel& panel, const std::vector<const InformationRow*>& rows,
                   const std::vector<double>& x) {
    Series bound{.label = "InfoNCE", .style = Style::line_and_dots};
    Series gaussian{.label = "Gaussian", .style = Style::line_and_dots};
    Series floor{.label = "time shuffled",
                 .style = rows.size() > 1 ? Style::dashed : Style::dots,
                 .colour = grey};
    for (std::size_t i = 0; i < rows.size(); ++i) {
        add_point(bound, x[i], rows[i]->bits);
        add_point(gaussian, x[i], {rows[i]->gaussian.value_or(0)});
        add_point(floor, x[i], {rows[i]->floor.value_or(0)});
    }
    panel.series.push_back(bound);
    if (rows.front()->gaussian) {
        panel.series.push_back(gaussian);
    }
    if (rows.front()->floor) {
        panel.series.push_back(floor);
    }
}

}  // namespace

Figure draw(const std::vector<InformationRow>& rows, const Population& population) {
    std::map<std::size_t, std::vector<const InformationRow*>> by_count;
    for (const InformationRow& row : rows) {
        by_count[row.meta_neurons].push_back(&row);
    }
    Panel by_tau{"Predictive information", {time_label("τ", population)}, {"bits"}};
    std::vector<const InformationRow*> first_tau;
    std::vector<double> counts;
    for (auto& [count, own] : by_count) {
        std::ranges::sort(own, {}, &InformationRow::tau);
        Series series{.label = count > 0 ? fmt::format("K = {}", count) : "all cells",
                      .style = Style::line_and_dots};
        for (const InformationRow* row : own) {
            add_point(series, shown_time(static_cast<double>(row->tau), population), row->bits);
        }
        if (by_count.size() == 1) {
            add_estimates(by_tau, own, series.x);
        } else {
            by_tau.series.push_back(series);
        }
        if (count > 0) {
            first_tau.push_back(own.front());
            counts.push_back(static_cast<double>(count));
        }
    }
    if (const auto floor = std::ranges::max(rows, {}, &InformationRow::floor).floor;
        floor && by_count.size() > 1) {
        const std::vector<double> x = by_tau.series.front().x;
        by_tau.series.push_back(
            {"top floor", x, std::vector(x.size(), *floor), Style::dashed, grey});
    }
    Figure figure;
    if (rows.size() > by_count.size() || counts.size() < 2) {
        figure.panels.push_back(by_tau);
    }
    if (counts.size() > 1) {
        Panel by_size{fmt::format("Kept by meta-neurons, at τ = {}", first_tau.front()->tau),
                      {.label = "meta-neurons, K", .whole_numbers = true},
                      {"bits"}};
        add_estimates(by_size, first_tau, counts);
        if (by_count.contains(0)) {
            const double whole = by_count[0].front()->bits.mean;
            by_size.series.push_back(
                {"all cells", {counts.front(), counts.back()}, {whole, whole}, Style::dashed});
        }
        figure.panels.push_back(by_size);
    }
    figure.columns = figure.panels.size();
    return figure;
}

Figure draw(const Timescales& timescales, const Population& population) {
    Series weak{.label = "other modes", .style = Style::dots, .colour = grey};
    Series strong{.label = "tenth with most overlap", .style = Style::dots, .colour = 1};
    Series overlaps{.style = Style::dots};
    std::vector<DynamicMode> modes = timescales.modes;
    std::ranges::sort(modes, std::greater(), &DynamicMode::overlap);
    for (std::size_t i = 0; i < modes.size(); ++i) {
        add_point(10 * i < modes.size() ? strong : weak, modes[i].eigenvalue.real(),
                  {modes[i].eigenvalue.imag()});
        if (std::isfinite(modes[i].timescale)) {
            add_point(overlaps, shown_time(modes[i].timescale, population), {modes[i].overlap});
        }
    }
    Series circle{.style = Style::dashed, .colour = grey};
    for (const double angle : sequence(61, 0, std::acos(-1) / 60)) {
        add_point(circle, std::cos(angle), {std::sin(angle)});
    }
    Series chance{.label = "chance", .style = Style::dashed, .colour = grey};
    add_point(chance, 0, {timescales.chance_overlap});
    add_point(chance, overlaps.x.empty() ? 1 : std::ranges::max(overlaps.x),
              {timescales.chance_overlap});
    Series intact{.label = "intact", .style = Style::line_and_dots};
    Series control{.label = "time shuffled", .style = Style::line_and_dots, .colour = grey};
    for (std::size_t i = 0; i < std::min<std::size_t>(50, timescales.features.size()); ++i) {
        const RankedFeature& feature = timescales.features[i];
        add_point(intact, static_cast<double>(i + 1), {shown_time(feature.timescale, population)});
        add_point(control, static_cast<double>(i + 1),
                  {shown_time(feature.shuffled_timescale, population)});
    }
    return {{{"Dynamic modes", {"Re λ"}, {"Im λ"}, {circle, weak, strong}},
             {"Overlap with the meta-neurons",
              {time_label("timescale", population)},
              {"overlap"},
              {overlaps, chance}},
             {"Ranked features",
              {.label = "rank", .whole_numbers = true},
              {time_label("timescale", population)},
              {intact, control}}}};
}

Figure draw(const Synergy& synergy) {
    Figure figure;
    if (!synergy.cells.empty()) {
        Series cells{.style = Style::dots};
        for (const Synergy::Cell& cell : synergy.cells) {
            add_point(cells, cell.self, {cell.contextual.mean});
        }
        const std::vector ends = {0.0, std::ranges::max(cells.x)};
        figure.panels.push_back({"Each cell",
                                 {"alone (bits)"},
                                 {"added to a group (bits)"},
                                 {cells, {"equal", ends, ends, Style::dashed, grey}}});
    }
    if (const auto& groups = synergy.groups) {
        Series bars{.style = Style::bars};
        for (const Spread& bits : {groups->a, groups->b, groups->together, groups->synergy}) {
            add_point(bars, static_cast<double>(bars.x.size()), bits);
        }
        figure.panels.push_back(
            {"Two groups", {.categories = {"A", "B", "together", "synergy"}}, {"bits"}, {bars}});
    }
    if (!synergy.sizes.empty()) {
        Series sizes{.style = Style::line_and_dots};
        for (const Synergy::Size& size : synergy.sizes) {
            add_point(sizes, static_cast<double>(size.cells), size.bits);
        }
        figure.panels.push_back(
            {"Group size",
             {.label = "cells", .whole_numbers = true},
             {"bits"},
             {sizes,
              {"in proportion", {0, sizes.x.back()}, {0, sizes.y.back()}, Style::dashed, grey}}});
    }
    figure.columns = figure.panels.size();
    return figure;
}

Panel draw_toy(double a, double b) {
    Panel panel{fmt::format("Two Gaussian units, a = {:g}", a),
                {"cross-correlation, c"},
                {"synergy (bits)"}};
    for (const double shared : b == 0 ? std::vector{b} : std::vector{b, 0.0}) {
        const double low = std::max(-1 - shared - a, a - 1 + shared);
        const double high = std::min(1 + shared - a, a + 1 - shared);
        Series& series =
            panel.series.emplace_back(Series{.label = fmt::format("b = {:g}", shared)});
        for (const double fraction : sequence(49, 0.02, 0.02)) {
            const double c = low + fraction * (high - low);
            add_point(series, c, {ToySynergy(a, shared, c).synergy});
        }
    }
    return panel;
}

}  // namespace neuromode
