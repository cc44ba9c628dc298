// The motion network of tools/examples/motion.toml, after Qin et al. (arXiv 2512.23146).

#include <algorithm>
#include <cmath>

#include "example_networks.hpp"
#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/network_file.hpp"
#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

constexpr std::size_t edge_samples = 300;
constexpr double pixel_spacing = 13;

/// The detector's mode 2, as ON less OFF, while an edge crosses the three pixels. The `control`
/// has the first pixel less the last instead, which knows nothing of motion.
Values respond_to_edge(const NetworkFile& file, const Checkpoint& learned, double contrast,
                       int direction, bool control, Context context) {
    Network network = file.build({.channels = numbered_channels(3, "pixels")},
                                 "lamina,channels,synapses,detector", 1, context);
    restore_checkpoint(learned, network, "the learned network", true);
    for (const Network::Stream& stream : network.streams()) {
        if (stream.learner != nullptr) {
            stream.learner->freeze();
        }
    }
    Block pixels{.break_before = true, .channels = 3};
    for (const double time : sequence(edge_samples, -150)) {
        for (const double place : {-1, 0, 1}) {
            pixels.values.push_back(static_cast<float>(
                contrast * std::tanh((time - direction * place * pixel_spacing) / 7)));
        }
    }
    network.process(pixels);
    const Block& output = network.output(network.streams().size() - 1);
    Values response;
    for (std::size_t t = 100; t < edge_samples - 50; ++t) {
        response.push_back(control ? pixels.row(t)[0] - pixels.row(t)[2]
                                   : output.row(t)[4] - output.row(t)[5]);
    }
    return response;
}

}  // namespace

Finding motion(const std::string& scenes, const Trial& trial, Context context) {
    const NetworkFile file("motion.toml", with_replaced(motion_network_text, "deviation = 0.05",
                                                        fmt::format("deviation = 0.05\nseed = {}",
                                                                    2 * trial.seed - 1)));
    const std::string address =
        scenes.empty() ? fmt::format("{}&seed={}", file.example(), trial.seed) : scenes;
    const auto source = open_source(address, {.channels = "0"}, context);
    Network network = file.build(source->description(), "", 1, context);
    drain_whole(*source, context.loop, [&](const Block& block) { network.process(block); });
    Values correlations;
    for (const ModeFilters& mode : network.streams().back().learner->filters(0).modes) {
        correlations.push_back(mode.correlation);
    }
    if (correlations.empty()) {
        throw Error(address +
                    " is too short for the motion network: it needs scans of some hundred samples, "
                    "and 20,000 in all");
    }

    const Checkpoint learned = take_checkpoint(network);
    Figure figure{
        filter_panels(network.streams()[network.find("lamina").value()].learner->filters(0), {})};
    figure.panels.resize(1);
    figure.panels[0].title = "Layer 1: predictive filters";
    Values selectivity;
    Values swings;
    for (const double contrast : {1.0, -1.0}) {
        Panel panel{contrast > 0 ? "Layer 2, mode 2: a light edge" : "A dark edge",
                    time_axis("time from the edge", {}),
                    {"ON − OFF"}};
        Values on;
        Values off;
        for (const int direction : {1, -1}) {
            const Values response =
                respond_to_edge(file, learned, contrast, direction, trial.control, context);
            panel.series.push_back({direction > 0 ? "as in training" : "opposite",
                                    sequence(response.size(), -50), response});
            on.push_back(std::max(0.0, std::ranges::max(response)));
            off.push_back(std::max(0.0, -std::ranges::min(response)));
            swings.push_back(on.back() > off.back() ? on.back() : -off.back());
        }
        for (const Values& peaks : {on, off}) {
            selectivity.push_back((peaks[0] - peaks[1]) / std::max(peaks[0] + peaks[1], 1e-12));
        }
        figure.panels.push_back(panel);
    }
    return {
        .id = "motion",
        .title = "Two layers: direction selectivity",
        .claim =
            "After Qin et al. (arXiv 2512.23146): stacked rectified neurons learn to detect "
            "motion from moving scenes, with no backpropagation.",
        .measured = fmt::format("On {}, the second layer's correlations are {}. For a light "
                                "edge its mode 2 swings to {:.2f} one way and {:.2f} the "
                                "other. The direction-selectivity index is {:+.2f} for ON and "
                                "{:+.2f} for OFF, where + prefers the direction of training. "
                                "For a dark edge it is {:+.2f} and {:+.2f}.",
                                scenes.empty() ? "generated scenes" : "your scenes",
                                joined(correlations, "{:.3f}"), swings[0], swings[1],
                                selectivity[0], selectivity[1], selectivity[2], selectivity[3]),

        .remark =
            "The index is (preferred − null) / (preferred + null), of the peak rectified "
            "output. Both layers learn online, in one pass. A detector of motion prefers the same "
            "direction for light and dark edges; one pixel less another reverses.",
        .figure = figure,
        .numbers = {{"correlations", correlations},
                    {"selectivity", selectivity},
                    {"swings", swings}},
        .checks = {{"The size of ON's index for a light edge", {std::abs(selectivity[0])}, 0.5},
                   {"OFF's index times ON's", {selectivity[0] * selectivity[1]}, -unbounded, -0.25},
                   {"ON's index for a dark edge, times that for a light one",
                    {selectivity[0] * selectivity[2]},
                    0.25}},
        .control = "one pixel less another"};
}

}  // namespace neuromode::experiments
