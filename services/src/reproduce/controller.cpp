// The closed loop of tools/examples/control.toml.

#include <cmath>
#include <numeric>

#include "example_networks.hpp"
#include "neuromode/core/controller.hpp"
#include "neuromode/services/network_file.hpp"
#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

constexpr std::size_t second = 250;

/// The plant's true value for two minutes.
Values run_loop(const std::string& text, bool armed, Context context) {
    Network network =
        NetworkFile("control.toml", text)
            .build({.channels = numbered_channels(1, ""), .rate = second}, "", 1, context);
    dynamic_cast<ControllerLayer&>(*network.streams().back().learner).arm(armed);
    const Block clock{.channels = 1, .values = std::vector<float>(120 * second)};
    network.process(clock);
    const Block& tissue = network.output(network.find("tissue").value());
    Values rhythm(tissue.samples());
    for (std::size_t t = 0; t < rhythm.size(); ++t) {
        rhythm[t] = tissue.row(t)[1];
    }
    return rhythm;
}

double power_of(const Values& rhythm, std::size_t first_second, std::size_t seconds) {
    const auto part = std::span(rhythm).subspan(first_second * second, seconds * second);
    return std::inner_product(part.begin(), part.end(), part.begin(), 0.0) /
           static_cast<double>(part.size());
}

}  // namespace

Finding controller(const Trial& trial, Context context) {
    const std::string text = with_replaced(
        control_network_text, "drive = [0.1, 0]",
        fmt::format("drive = [{}, 0]\nseed = {}", trial.control ? 0 : 0.1, trial.seed));
    const Values free = run_loop(text, false, context);
    const Values steered = run_loop(text, true, context);
    const double decibels = 10 * std::log10(power_of(steered, 30, 90) / power_of(free, 30, 90));

    Panel trace{"The rhythm, with the same noise", {"time (s)"}, {"the plant's true value"}};
    Panel course{"The neuron starts at 20 s", {"time (s)"}, {"mean square over 5 s"}};
    for (const bool acts : {false, true}) {
        const Values& rhythm = acts ? steered : free;
        const char* const label = acts ? "steered" : "left alone";
        const auto shown = std::span(rhythm).subspan(60 * second, 2 * second);
        trace.series.push_back({label,
                                sequence(shown.size(), 60, 1.0 / second),
                                {shown.begin(), shown.end()},
                                Style::line,
                                acts ? 0 : grey});
        Series& powers = course.series.emplace_back(
            Series{label, sequence(24, 2.5, 5), {}, Style::line_and_dots, acts ? 0 : grey});
        for (std::size_t first = 0; first < 120; first += 5) {
            powers.y.push_back(power_of(rhythm, first, 5));
        }
    }
    return {.id = "controller",
            .title = "In no paper: a neuron that damps its own input",
            .claim =
                "Pughe-Sanford et al. ask for neurons as controllers. Ours learns, by probing, "
                "to damp a 20 Hz rhythm that it reaches only after 24 ms.",
            .measured = fmt::format("From 10 s after it starts, the rhythm's power is changed by "
                                    "{:.1f} dB.",
                                    decibels),
            .remark =
                "The plant is simulated, and the design is our own. The best linear "
                "controller that is told the plant reaches about −6.3 dB.",
            .figure = {{course, trace}, 2},
            .numbers = {{"decibels", {decibels}}},
            .checks = {{"The change of power in dB", {decibels}, -unbounded, -3},
                       {"The same, against that controller's", {decibels}, -7.3, -5.3, true}},
            .control = "a stimulus that does not reach the plant"};
}

}  // namespace neuromode::experiments
