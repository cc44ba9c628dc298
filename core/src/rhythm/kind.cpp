// The rhythm neuron's options, and how it tells of what it has learned.

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "layer_limits.hpp"
#include "neuromode/base/errors.hpp"
#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/core/neuron_options.hpp"
#include "rhythm/design.hpp"

namespace neuromode {

std::span<const Option::Interval::Named> named_bands() {
    static constexpr auto bands = std::to_array<Option::Interval::Named>({{"delta", 1, 4},
                                                                          {"theta", 6, 10},
                                                                          {"alpha", 8, 12},
                                                                          {"beta", 13, 30},
                                                                          {"gamma", 30, 80},
                                                                          {"spindle", 11, 16},
                                                                          {"ripple", 150, 250}});
    return bands;
}

OptionTable RhythmOptions::table() {
    using Unit = Option::Unit;
    return {
        {.name = "band",
         .field = Option::Interval{&low, &high, named_bands()},
         .help = "The rhythm model's band: LOW:HIGH in Hz, delta, theta, alpha, beta, gamma, "
                 "spindle or ripple",
         .usual = "none"},
        {"lead", &lead, "The rhythm model predicts this far ahead", Unit::time, 0, 1e12},
        {"lags", &lags, "Steps of the past that it reads", Unit::none, 2,
         NeuronOptions::max_window_entries},
        {.name = "memory",
         .field = &memory,
         .help = "Forgetting time",
         .unit = Unit::time,
         .least = 1,
         .changes = true},
        {"refresh", &refresh, "Steps between updates of the filters", Unit::none, 1, 1e12},
        {"fill", &fill, "The longest bad stretch that a straight line bridges", Unit::time, 0, 1e7},
        {"flat_after", &flat_after, "A channel that stands still this long is flat", Unit::time, 1},
        {"valid_range", Option::Interval{&valid_min, &valid_max}, "Samples outside it are bad"},
        {"output", Option::Choice(output, {"relu", "linear", "polar"}), "The columns"},
    };
}

RhythmOptions RhythmOptions::resolved() const {
    if (std::isinf(low) && std::isinf(high)) {
        throw UsageError("band is missing: the rhythm model needs one, like 6:10 or theta");
    }
    if (!(0 < low && low < high && std::isfinite(high))) {
        throw UsageError(fmt::format(
            "band is {:g}:{:g}, but must be LOW:HIGH in Hz with 0 < LOW < HIGH", low, high));
    }
    check_valid_range(valid_min, valid_max);
    RhythmOptions result = *this;
    for (const Option& option : result.table()) {
        option.check(option.dashed_name());
    }
    if (rate) {
        const double half_period = *rate / (low + high);
        result.memory = memory.value_or(60 * *rate);
        result.fill = fill.value_or(static_cast<std::size_t>(std::min(half_period, 1e7)));
        result.flat_after = flat_after.value_or(std::max(20.0, std::round(2 * half_period)));
    }
    return result;
}

const ModeStyle& RhythmLayer::style() const {
    static constexpr ModeStyle style{
        .symbol = "R²",
        .heading = "Share of the band's variance that is predicted",
        .degenerate = "",
        .row_for_each = false,
        .text =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return fmt::format("{:.3f} (chance {:.2f}, lately {:.2f}{})", mode.correlation,
                                   mode.rhythm.chance, mode.rhythm.lately,
                                   mode.rhythm.present ? "" : ": no rhythm");
            },
        .measures =
            [](const ModeFilters& mode, std::optional<double> /*rate*/) {
                return std::vector<ModeStyle::Measure>{{"explained", mode.correlation, "explained"},
                                                       {"explained_lately", mode.rhythm.lately},
                                                       {"chance", mode.rhythm.chance},
                                                       {"errors", mode.rhythm.error, "error"}};
            }};
    return style;
}

LearnerKind rhythm_kind() {
    return learner_kind<RhythmLayer>("rhythm", RhythmOptions());
}

}  // namespace neuromode
