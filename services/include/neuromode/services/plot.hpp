#pragma once

// Charts as plain data, drawn as SVG. A Figure is a grid of Panels, and each Panel draws its Series
// against one pair of axes.

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace neuromode {

enum class Style {
    line,
    dashed,
    line_and_dots,
    dots,
    bars,
    /// A polar histogram of equal bins from −180°, as the panel's only series. `x` has angles to
    /// mark.
    rose,
    marks  ///< A vertical line at each `x`.
};

struct Series {
    std::string label;  ///< For the legend; empty for none.
    std::vector<double> x;
    std::vector<double> y;  ///< A value that the axis cannot show leaves a hole.
    Style style = Style::line;
    int colour = -1;          ///< A palette index, 0 to 7. If negative, the series's own index.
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

constexpr int grey = 7;  ///< The palette index for a series that is only background.

/// A standalone SVG, which can also stand inside HTML.
[[nodiscard]] std::string to_svg(const Figure& figure);

/// Escapes text so that it can stand inside XML or HTML.
[[nodiscard]] std::string escape_markup(std::string_view text);

/// Returns `count` values: first, first + step, …
[[nodiscard]] std::vector<double> sequence(std::size_t count, double first = 0, double step = 1);

}  // namespace neuromode
