#include "terminal_plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

namespace neuromode::cli {
namespace {

using Lines = std::vector<std::string>;

constexpr int half_height = 3;  ///< Rows on each side of the axis. A row holds two steps.

/// The part of a bar `steps` high that lies in a row, where row 0 is the axis and 1 is above it.
const char* cell(int steps, int row) {
    if (row == 0) {
        return "───";
    }
    const int reach = (row > 0 ? steps : -steps) - 2 * (std::abs(row) - 1);
    if (reach == 1) {
        return row > 0 ? "▄▄ " : "▀▀ ";
    }
    return reach > 1 ? "██ " : "   ";
}

Lines draw(const std::string& title, const std::vector<double>& taps, double largest) {
    const std::size_t width = 3 * taps.size();
    Lines lines = {fmt::format("{:7}{:<{}}", "", title, width)};
    for (int row = half_height; row >= -half_height; --row) {
        std::string line = row % half_height == 0
                               ? fmt::format("{:5.2g} ┤", largest * row / half_height)
                               : "      │";
        for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap) {
            line += cell(static_cast<int>(std::lround(*tap / largest * 2 * half_height)), row);
        }
        lines.push_back(line);
    }
    lines.push_back(fmt::format("{:7}{:<{}}now ", "",
                                fmt::format("{} samples ago", taps.size() - 1), width - 4));
    return lines;
}

}  // namespace

std::string draw_filters(const NeuronFilters& neuron) {
    std::string text;
    for (std::size_t index = 0; index < neuron.modes.size(); ++index) {
        const ModeFilters& mode = neuron.modes[index];
        double largest = 0;
        for (const auto* taps : {&mode.predictive, &mode.retrospective}) {
            largest = std::max({largest, std::ranges::max(*taps), -std::ranges::min(*taps)});
        }
        const Lines left =
            draw(fmt::format("mode {} predictive", index + 1), mode.predictive, largest);
        const Lines right =
            draw(fmt::format("mode {} retrospective", index + 1), mode.retrospective, largest);
        text += "\n";
        for (std::size_t row = 0; row < left.size(); ++row) {
            const std::string line = left[row] + "  " + right[row];
            text += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
        }
    }
    return text;
}

std::string draw_phases(std::span<const std::uint64_t> histogram) {
    constexpr int radius = 6;  // In lines, each as high as two characters are wide.
    const auto most = static_cast<double>(std::max<std::uint64_t>(1, std::ranges::max(histogram)));
    std::string text = fmt::format("{:>25}\n", "peak");
    for (int line = -radius; line <= radius; ++line) {
        std::string cells = line == 0 ? "    rising " : std::string(11, ' ');
        for (int column = -2 * radius; column <= 2 * radius; ++column) {
            const double length = std::hypot(column / 2.0, line) / radius;
            const double turn = std::atan2(column / 2.0, -line) / (2 * std::numbers::pi) + 0.5;
            const auto bin =
                static_cast<std::size_t>(turn * static_cast<double>(histogram.size())) %
                histogram.size();
            const char* const empty = std::abs(length - 1) < 0.05 ? "·" : " ";
            cells += length * length * most <= static_cast<double>(histogram[bin]) ? "█" : empty;
        }
        text +=
            cells.substr(0, cells.find_last_not_of(' ') + 1) + (line == 0 ? " falling\n" : "\n");
    }
    return text + fmt::format("{:>26}\n", "trough");
}

}  // namespace neuromode::cli
