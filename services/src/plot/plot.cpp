#include "neuromode/services/plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <set>

#include "neuromode/streams/strings.hpp"
#include "plot/scale.hpp"

namespace neuromode {
namespace {

constexpr double panel_width = 360;
constexpr double panel_height = 290;
constexpr double left = 66;
constexpr double right = panel_width - 14;
constexpr double top = 62;
constexpr double bottom = panel_height - 48;

/// Okabe and Ito's, which stay apart for colour-blind readers.
constexpr std::array palette = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                "#e69f00", "#56b4e9", "#000000", "#a0a0a0"};

const char* colour_of(const Series& series, std::size_t place) {
    return palette.at((series.colour < 0 ? place : static_cast<std::size_t>(series.colour)) %
                      palette.size());
}

std::string text(double x, double y, std::string_view words,
                 std::string_view attributes = R"(text-anchor="middle")") {
    return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" {}>{}</text>)", x, y, attributes,
                       escape_markup(words));
}

std::string stroke(std::string_view path, std::string_view colour, double width,
                   std::string_view more = "") {
    return fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}" {}/>)", path,
                       colour, width, more);
}

std::string segment(double x0, double y0, double x1, double y1) {
    return fmt::format("M{:.1f} {:.1f}L{:.1f} {:.1f}", x0, y0, x1, y1);
}

std::string draw_trace(const std::string& line, const std::string& dots, Style style,
                       const char* colour) {
    std::string svg;
    if (style != Style::dots) {
        svg += stroke(
            line, colour, 1.5,
            style == Style::dashed ? R"(stroke-dasharray="5 3")" : R"(stroke-linejoin="round")");
    }
    if (style == Style::dots || style == Style::line_and_dots) {
        svg += stroke(dots, colour, 5, R"(stroke-linecap="round")");
    }
    return svg;
}

std::string draw_curve(const Series& series, const char* colour, const Scale& x, const Scale& y) {
    std::string line;
    std::string dots;
    std::string upper;
    std::string lower;
    bool pen_down = false;
    for (std::size_t i = 0; i < series.y.size(); ++i) {
        const double across = x(series.x.at(i));
        const bool shown = std::isfinite(across + y(series.y[i]));
        if (shown) {
            line += fmt::format("{}{:.1f} {:.1f}", pen_down ? 'L' : 'M', across, y(series.y[i]));
            dots += fmt::format("M{:.1f} {:.1f}h0", across, y(series.y[i]));
        }
        if (shown && !series.low.empty()) {
            upper += fmt::format("{:.1f},{:.1f} ", across, y(series.high.at(i)));
            lower.insert(0, fmt::format("{:.1f},{:.1f} ", across, y(series.low.at(i))));
        }
        pen_down = shown;
    }
    const std::string band =
        upper.empty() ? ""
                      : fmt::format(R"(<polygon points="{}{}" fill="{}" opacity="0.25"/>)", upper,
                                    lower, colour);
    return band + draw_trace(line, dots, series.style, colour);
}

std::string draw_bars(const Series& series, const char* colour, const Scale& x, const Scale& y) {
    std::string bars;
    std::string whiskers;
    for (std::size_t i = 0; i < series.y.size(); ++i) {
        const double across = x(series.x.at(i));
        bars += segment(across, y(0), across, y(series.y[i]));
        whiskers += series.low.empty()
                        ? ""
                        : segment(across, y(series.low.at(i)), across, y(series.high.at(i)));
    }
    return stroke(bars, colour, std::round(0.6 * (x(1) - x(0)))) + stroke(whiskers, "#000", 1.5);
}

std::string draw_marks(const Series& series, const char* colour, const Scale& x) {
    std::set<double> places;  // Many marks may fall on one pixel.
    for (const double mark : series.x) {
        places.insert(std::round(2 * x(mark)) / 2);
    }
    std::string lines;
    for (const double across : places) {
        lines += segment(across, top, across, bottom);
    }
    return stroke(lines, colour, 1, R"(opacity="0.7")");
}

std::string draw_axes(const Panel& panel, const Scale& x, const Scale& y) {
    std::string svg = text(left, 20, panel.title, R"(font-size="13" font-weight="bold")");
    std::string frame = segment(left, top, left, bottom) + segment(left, bottom, right, bottom);
    for (const Scale::Tick& tick : x.ticks()) {
        frame += segment(x(tick.value), bottom, x(tick.value), bottom + 4);
        svg += text(x(tick.value), bottom + 17, tick.label);
    }
    for (const Scale::Tick& tick : y.ticks()) {
        frame += segment(left - 4, y(tick.value), left, y(tick.value));
        svg += text(left - 7, y(tick.value) + 4, tick.label, R"(text-anchor="end")");
    }
    if (y.spans_zero()) {
        svg += stroke(segment(left, y(0), right, y(0)), "#ddd", 1);
    }
    return svg + stroke(frame, "#444", 1) + text((left + right) / 2, bottom + 35, panel.x.label) +
           text(-(top + bottom) / 2, 14, panel.y.label,
                R"x(text-anchor="middle" transform="rotate(-90)")x");
}

/// Two rows above the axes, where it hides nothing. What does not fit is left out.
std::string draw_legend(const Panel& panel) {
    std::string svg;
    double x = left;
    double y = 34;
    for (std::size_t place = 0; place < panel.series.size(); ++place) {
        const Series& series = panel.series[place];
        const auto letters =
            std::ranges::count_if(series.label, [](char c) { return (c & 0xC0) != 0x80; });
        const double width = 26 + 6.2 * static_cast<double>(letters);
        if (letters > 0 && x > left && x + width > panel_width) {
            x = left;
            y += 15;
        }
        if (letters > 0 && y < top - 8) {
            svg += draw_trace(segment(x, y, x + 14, y), segment(x + 7, y, x + 7, y), series.style,
                              colour_of(series, place)) +
                   text(x + 18, y + 4, series.label, "");
            x += width;
        }
    }
    return svg;
}

/// 0° is at the top, and angles run clockwise. A wedge's area is in proportion to its count.
std::string draw_rose(const Panel& panel) {
    constexpr double radius = 96;
    constexpr double across = panel_width / 2;
    constexpr double down = 162;
    const Series& series = panel.series.front();
    const auto at = [](double degrees, double length) {
        const double angle = degrees * std::numbers::pi / 180;
        return std::pair(across + length * std::sin(angle), down - length * std::cos(angle));
    };
    std::string svg = text(left, 20, panel.title, R"(font-size="13" font-weight="bold")") +
                      text(left, 38, series.label, "") +
                      fmt::format(R"(<circle cx="{}" cy="{}" r="{}" fill="none" stroke="#ccc"/>)",
                                  across, down, radius);
    const double width = 360 / static_cast<double>(series.y.size());
    for (std::size_t bin = 0; bin < series.y.size(); ++bin) {
        const double length =
            radius * std::sqrt(series.y[bin] / std::max(1.0, std::ranges::max(series.y)));
        const auto [x0, y0] = at(static_cast<double>(bin) * width - 180, length);
        const auto [x1, y1] = at(static_cast<double>(bin + 1) * width - 180, length);
        svg += fmt::format(
            R"(<path d="M{} {}L{:.1f} {:.1f}A{:.1f} {:.1f} 0 0 1 {:.1f} {:.1f}Z" fill="{}"/>)",
            across, down, x0, y0, length, length, x1, y1, colour_of(series, 0));
    }
    for (const double mark : series.x) {
        svg += stroke(segment(across, down, at(mark, radius).first, at(mark, radius).second),
                      palette[1], 2);
    }
    for (std::size_t i = 0; i < panel.x.categories.size(); ++i) {
        const auto [x, y] =
            at(360 * static_cast<double>(i) / static_cast<double>(panel.x.categories.size()),
               radius + 11);
        svg += text(x + (x - across) / 8, y + 4, panel.x.categories[i]);
    }
    return svg;
}

std::string draw_panel(const Panel& panel) {
    if (panel.series.size() == 1 && panel.series.front().style == Style::rose) {
        return draw_rose(panel);
    }
    std::vector<double> xs;
    std::vector<double> ys;
    for (const Series& series : panel.series) {
        xs.insert(xs.end(), series.x.begin(), series.x.end());
        for (const auto* values : {&series.y, &series.low, &series.high}) {
            ys.insert(ys.end(), values->begin(), values->end());
        }
        ys.resize(ys.size() + (series.style == Style::bars ? 1 : 0));  // Bars stand on 0.
    }
    const Scale x(panel.x, xs, left, right);
    const Scale y(panel.y, ys, bottom, top);
    std::string svg = draw_axes(panel, x, y) + draw_legend(panel);
    for (std::size_t place = 0; place < panel.series.size(); ++place) {
        const Series& series = panel.series[place];
        if (series.style == Style::marks) {
            svg += draw_marks(series, colour_of(series, place), x);
        } else {
            svg += (series.style == Style::bars ? draw_bars : draw_curve)(
                series, colour_of(series, place), x, y);
        }
    }
    return svg;
}

}  // namespace

std::string to_svg(const Figure& figure) {
    const std::size_t count = std::max<std::size_t>(1, figure.panels.size());
    const std::size_t columns = std::clamp<std::size_t>(figure.columns, 1, count);
    const std::size_t rows = (count + columns - 1) / columns;
    std::string svg = fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}" )"
        R"(font-family="Helvetica, Arial, sans-serif" font-size="11"><rect width="{0}" height="{1}" fill="#fff"/>)",
        panel_width * static_cast<double>(columns), panel_height * static_cast<double>(rows));
    for (std::size_t i = 0; i < figure.panels.size(); ++i) {
        const std::size_t row = i / columns;
        // A nested svg clips a title that is too long, so it cannot run into the next panel.
        svg += fmt::format("\n<svg x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\">{}</svg>",
                           panel_width * static_cast<double>(i % columns),
                           panel_height * static_cast<double>(row), panel_width, panel_height,
                           draw_panel(figure.panels[i]));
    }
    return svg + "\n</svg>\n";
}

std::string escape_markup(std::string_view text) {
    std::string escaped;
    for (const char c : printable(text)) {
        const bool special = c == '&' || c == '<' || c == '>' || c == '"';
        escaped += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
    }
    return escaped;
}

std::vector<double> sequence(std::size_t count, double first, double step) {
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = first + step * static_cast<double>(i);
    }
    return values;
}

}  // namespace neuromode
