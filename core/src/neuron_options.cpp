#include "neuromode/core/neuron_options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string_view>

#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

template <class T>
void require(bool holds, std::string_view option, T value, std::string_view rule) {
    if (!holds) {
        throw UsageError(fmt::format("{} is {}, but must be {}", option, value, rule));
    }
}

void require_between(std::string_view option, std::size_t value, std::size_t low,
                     std::size_t high) {
    require(low <= value && value <= high, option, value, fmt::format("from {} to {}", low, high));
}

}  // namespace

NeuronOptions NeuronOptions::resolved() const {
    const bool is_mode = model == Model::mode;
    const std::size_t ahead = future.value_or(is_mode ? 1 : lags);
    if (is_mode) {
        require(ahead == 1, "future", ahead,
                "1 for the mode model, which predicts the next sample");
        require(gap == 0, "gap", gap, "0 for the mode model, which predicts the next sample");
        require(inputs == 1, "inputs", inputs, "1 for the mode model");
    }
    require_between("inputs", inputs, 1, max_window_entries / 2);
    require_between("lags", lags, 1, max_window_entries - 1);
    require_between("future", ahead, 1, max_window_entries - 1);
    require_between("gap", gap, 0, max_window_entries - 2);
    require_between(inputs == 1 ? "future + gap + lags" : "(future + gap + lags) × inputs",
                    window() * inputs, 2, max_window_entries);

    const std::size_t shorter = (is_mode ? lags : std::min(lags, ahead)) * inputs;
    const std::size_t kept = modes.value_or(std::min<std::size_t>(is_mode ? 1 : 2, shorter));
    require(1 <= kept && kept <= shorter, "modes", kept,
            fmt::format("from 1 to {}, the length of the {}", shorter,
                        is_mode ? "past" : "shorter of past and future"));

    require(memory >= 1, "memory", memory, "at least 1 sample");
    require(refresh >= 1, "refresh", refresh, "at least 1");
    require_between("iterations", iterations, 1, max_iterations);
    // The mode model takes the least that stays above the rounding of its covariance.
    const double least = 1e-12 * std::max(1.0, std::pow(static_cast<double>(lags) / 20, 3));
    const double lift = ridge.value_or(is_mode ? least : 1e-9);
    require(lift >= 0 && std::isfinite(lift), "ridge", lift, "finite and not negative");
    require(valid_min < valid_max, "valid-range", fmt::format("{}:{}", valid_min, valid_max),
            "a low end and then a higher one");
    require_between("fill", fill, 0, max_fill);

    const double two_windows = 2.0 * static_cast<double>(window());
    const double flat = flat_after.value_or(std::max(two_windows, std::min(1000.0, 10 * memory)));
    require(flat >= 1, "flat-after", flat, "at least 1 sample");

    NeuronOptions result = *this;
    result.future = ahead;
    result.modes = kept;
    result.ridge = lift;
    result.flat_after = flat;
    return result;
}

}  // namespace neuromode
