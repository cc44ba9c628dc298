#include "neuromode/core/neuron_options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string_view>

#include "layer_limits.hpp"
#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

template <class T>
void require(bool holds, std::string_view option, T value, std::string_view rule) {
    if (!holds) {
        throw UsageError(fmt::format("{} is {}, but must be {}", option, value, rule));
    }
}

}  // namespace

OptionTable NeuronOptions::table() {
    using Unit = Option::Unit;
    constexpr double entries = max_window_entries;
    return {
        {.name = "memory",
         .field = &memory,
         .help = "Forgetting time: samples, 5s, 200ms or inf",
         .unit = Unit::time,
         .least = 1,
         .usual = "10000; 60s for the rhythm model",
         .changes = true},
        {"lags", &lags, "Length of the past vector: samples, or a time like 100ms", Unit::time, 1,
         entries - 1, "10; 30 steps for the rhythm model"},
        {"future", &future, "Length of the future vector", Unit::time, 1, entries - 1, "lags"},
        {"gap", &gap, "Samples or time between the past and the future", Unit::time, 0,
         entries - 2},
        {.name = "modes",
         .field = &modes,
         .help = "Modes kept",
         .usual = "2; 1 for the mode model"},
        {"ridge", &ridge, "Added to the diagonal, times the mean variance", Unit::none, 0,
         std::numeric_limits<double>::max(), "1e-9; less for the mode model"},
        {"center", &center, "Subtract the mean before taking the moments"},
        {.name = "valid_range",
         .field = Option::Interval{&valid_min, &valid_max},
         .help = "Samples outside it are bad, like NaN",
         .usual = "all"},
        {"fill", &fill, "Hold the last value over up to this many bad or missing samples",
         Unit::time, 0, max_fill},
        {.name = "flat_after",
         .field = &flat_after,
         .help = "A channel that stands still this long is flat",
         .unit = Unit::time,
         .least = 1,
         .usual = "1000"},
        {.name = "refresh",
         .field = &refresh,
         .help = "Samples between updates of the filters",
         .unit = Unit::samples,
         .least = 1,
         .online_only = true},
        {.name = "iterations",
         .field = &iterations,
         .help = "Power-iteration steps at each refresh",
         .least = 1,
         .most = max_iterations,
         .online_only = true},
        {.name = "output",
         .field = Option::Choice(output, {output_kind_names.begin(), output_kind_names.end()}),
         .help = "relu for ON and OFF halves, step for 0 or 1, linear for the signed response, or "
                 "polar for a rhythm's phase and amplitude",
         .online_only = true},
    };
}

NeuronOptions NeuronOptions::resolved() const {
    NeuronOptions result = *this;
    for (const Option& option : result.table()) {
        option.check(option.dashed_name());
    }
    const bool is_mode = model == Model::mode;
    const std::size_t ahead = window() - gap - lags;
    if (is_mode) {
        require(ahead == 1, "future", ahead,
                "1 for the mode model, which predicts the next sample");
        require(gap == 0, "gap", gap, "0 for the mode model, which predicts the next sample");
        require(inputs == 1, "inputs", inputs, "1 for the mode model");
    }
    require(1 <= inputs && inputs <= max_window_entries / 2, "inputs", inputs,
            fmt::format("from 1 to {}", max_window_entries / 2));
    require(window() * inputs <= max_window_entries,
            inputs == 1 ? "future + gap + lags" : "(future + gap + lags) × inputs",
            window() * inputs,
            fmt::format("from 2 to {}{}", max_window_entries,
                        future || is_mode
                            ? ""
                            : "; the future is as long as the lags unless it is given, so "
                              "give fewer lags or a shorter future"));
    check_valid_range(valid_min, valid_max);

    require(target.empty() ||
                (!is_mode && inputs == 1 && gap == 0 && modes == 1 &&
                 target.size() == 2 * window() && target_lags >= 1 && target_lags <= lags),
            "the target's size", target.size(),
            "twice the window of a neuron with one input, one mode and no gap");

    const std::size_t shorter = (is_mode ? lags : std::min(lags, ahead)) * inputs;
    const std::size_t kept = modes.value_or(std::min<std::size_t>(is_mode ? 1 : 2, shorter));
    require(1 <= kept && kept <= shorter, "modes", kept,
            fmt::format("from 1 to {}, the length of the {}", shorter,
                        is_mode ? "past" : "shorter of past and future"));

    // The mode model takes the least ridge that stays above the rounding of its covariance.
    const double least = 1e-12 * std::max(1.0, std::pow(static_cast<double>(lags) / 20, 3));
    const double two_windows = 2.0 * static_cast<double>(window());
    result.future = ahead;
    result.modes = kept;
    result.ridge = ridge.value_or(is_mode ? least : 1e-9);
    result.flat_after = flat_after.value_or(std::max(two_windows, std::min(1000.0, 10 * memory)));
    return result;
}

}  // namespace neuromode
