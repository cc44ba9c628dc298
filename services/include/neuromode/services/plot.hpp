#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace neuromode {

enum class Style { line, dashed, line_and_dots, dots, bars };

struct Series {
    std::string label;  ///< For the legend; empty for none.
    std::vector<double> x;
    std::vector<double> y;  ///< A value that the axis cannot show leaves a hole.
    Style style = Style::line;
    int colour = -1;          ///< Of the palette's eight; by the series's place if negative.
    std::vector<double> low;  ///< With `high`: error bars on bars, and otherwise a band.
    std::vector<double> high;
};

struct Axis {
    std::string label;
    bool logarithmic = false;
    std::vector<std::string> categories;  ///< If any, the labels of 0, 1, 2 and so on.
    bool whole_numbers = false;
};

struct Panel {
    std::string title;
    Axis x;
    Axis y;
    std::vector<Series> series;
};

struct Figure {
    std::vector<Panel> panels;
    std::size_t columns = 3;
};

constexpr int grey = 7;  ///< The palette's colour for context.

/// A standalone SVG, which can also stand inside HTML.
[[nodiscard]] std::string to_svg(const Figure& figure);

/// Any text as text of XML or HTML.
[[nodiscard]] std::string escape_markup(std::string_view text);

/// first, first + step, …
[[nodiscard]] std::vector<double> sequence(std::size_t count, double first = 0, double step = 1);

}  // namespace neuromode
