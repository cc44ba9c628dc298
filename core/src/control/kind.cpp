// The controller neuron's options, and how it tells of what it has achieved.

#include <fmt/core.h>

#include <cmath>

#include "layer_limits.hpp"
#include "neuromode/core/controller.hpp"
#include "neuromode/core/learner_kinds.hpp"

namespace neuromode {

OptionTable ControllerOptions::table() {
    using Unit = Option::Unit;
    constexpr double large = 1e30;
    return {
        {.name = "limit",
         .field = &limit,
         .help = "The largest size of a controller's output",
         .least = 0,
         .most = large,
         .usual = "none"},
        {.name = "effort",
         .field = &effort,
         .help = "What a controller's squared output costs, against its squared input",
         .least = 0,
         .most = large,
         .usual = "none"},
        {"floor", &floor, "A controller's lowest output", Unit::none, -large, 0, "−limit"},
        {"lags", &lags, "Samples of the past that it reads", Unit::time, 1, 128},
        {"artefact", &artefact, "Samples in which a controller's output shows only as an artefact",
         Unit::samples, 0, 32},
        {"horizon", &horizon, "Samples that a controller plans ahead", Unit::samples, 1, 10'000},
        {.name = "memory",
         .field = &memory,
         .help = "Forgetting time",
         .unit = Unit::time,
         .least = 1,
         .changes = true},
        {"refresh", &refresh, "Samples between updates of the filters", Unit::samples, 1, 1e12},
        {"warmup", &warmup, "Samples in which a controller only probes", Unit::time, 1, 1e12},
        {"probe", &probe, "The size of a controller's random output while it only probes",
         Unit::none, 0, large, "limit"},
        {"dither", &dither, "The size of the random part of a controller's output after that",
         Unit::none, 0, large, "limit / 10"},
        {"center", &center, "Subtract the running means"},
        {"surprise", &surprise,
         "A controller forgets at a prediction error of this many times the usual; 0 for never",
         Unit::none, 0, large},
        {"alarm", &alarm,
         "A controller starts anew at this many times the warm-up's power; 0 for never", Unit::none,
         0, large},
        {"max_alarms", &max_alarms, "A controller disarms at this many alarms in a row", Unit::none,
         1, 1e12},
        {"glitch", &glitch,
         "A controller takes a sample of this many times the usual size as bad; 0 for never",
         Unit::none, 0, large},
        {.name = "max_latency",
         .field = &max_latency,
         .help = "A controller does not answer a live sample that is older than this",
         .unit = Unit::time,
         .least = 0,
         .most = large,
         .usual = "20ms",
         .changes = true},
        {"valid_range", Option::Interval{&valid_min, &valid_max}, "Samples outside it are bad"},
        {"seed", &seed, "Picks a controller's random signs"},
        {"output", Option::Choice(output, {"relu", "linear"}), "The columns"},
    };
}

ControllerOptions ControllerOptions::resolved() const {
    if (!limit || !effort) {
        throw UsageError(limit ? "effort is missing: a controller needs the cost of its output, in "
                                 "(input / output)²; try 0.1 where both are near 1"
                               : "limit is missing: a controller needs the largest output that it "
                                 "may send");
    }
    ControllerOptions result = *this;
    for (const Option& option : result.table()) {
        option.check(option.dashed_name());
    }
    if (*limit == 0 || *effort == 0) {
        throw UsageError("limit and effort must be above 0");
    }
    check_valid_range(valid_min, valid_max);
    result.floor = floor.value_or(-*limit);
    result.probe = probe.value_or(*limit);
    result.dither = dither.value_or(*limit / 10);
    if (*result.floor < -*limit || *result.probe == 0) {
        throw UsageError("floor must not be below −limit, and probe must be above 0");
    }
    if (alarm > 0 && alarm <= 1) {
        throw UsageError(fmt::format("alarm is {}, but must be above 1, or 0 for none", alarm));
    }
    if (rate) {
        result.max_latency = max_latency.value_or(0.02 * *rate);
    }
    return result;
}

bool ControlReport::has_no_effect() const {
    // A warm-up is short, so the power against it may well be halved by luck.
    return settled && power > (effect >= 1.5 ? 0.9 : 0.6);
}

const ModeStyle& ControllerLayer::style() const {
    static constexpr ModeStyle style{
        .symbol = "power",
        .heading = "Power of the input, against the warm-up's",
        .degenerate = "",
        .row_for_each = false,
        .text =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return fmt::format("{:.3g} ({:+.1f} dB)", mode.correlation,
                                   10 * std::log10(mode.correlation));
            },
        .measures =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return std::vector<ModeStyle::Measure>{{"power", mode.correlation, "power"}};
            }};
    return style;
}

LearnerKind controller_kind() {
    return learner_kind<ControllerLayer>("controller", ControllerOptions());
}

}  // namespace neuromode
