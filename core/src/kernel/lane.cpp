#include "kernel/lane.hpp"

#include <cmath>
#include <limits>

namespace neuromode::kernel {

void Lane::reset() {
    for (std::size_t offset = 0; offset < at_.size; ++offset) {
        (*this)[offset] = 0;
    }
    (*this)[at_.weight] = 1;
    // Any start does that is independent and has no symmetry for a mode to be orthogonal to.
    for (std::size_t i = 0; i < plan_.past * plan_.vectors; ++i) {
        (*this)[at_.basis + i] = std::cos(static_cast<double>(i * i + i));
    }
    mark_break();
}

void Lane::mark_break() {
    (*this)[at_.breaks] += get(at_.good_run) > 0 ? 1 : 0;
    (*this)[at_.good_run] = 0;
    for (std::size_t input = 0; input < plan_.inputs; ++input) {
        (*this)[at_.bad_run + input] = std::numeric_limits<double>::infinity();
    }
}

std::vector<double> Lane::get(std::size_t offset, std::size_t count) const {
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = get(offset + i);
    }
    return values;
}

NeuronFilters Lane::filters() const {
    NeuronFilters result;
    if (get(at_.has_filter) == 0) {
        return result;
    }
    result.mean = get(at_.mean, plan_.taps);
    for (std::size_t mode = 0; mode < plan_.modes; ++mode) {
        const std::size_t pair = at_.filters + 2 * mode * plan_.taps;
        result.modes.push_back({.correlation = get(at_.values + mode),
                                .degenerate = get(at_.degenerate + mode) > 0,
                                .predictive = get(pair, plan_.past),
                                .retrospective = get(pair + plan_.taps, plan_.future)});
    }
    return result;
}

Activity Lane::activity() const {
    for (std::size_t input = 0; input < plan_.inputs; ++input) {
        const double bad_run = get(at_.bad_run + input);
        const bool only_a_break = std::isinf(bad_run) && get(at_.bad_samples) == 0;
        if (bad_run > static_cast<double>(plan_.options.fill) && !only_a_break) {
            return Activity::bad_input;
        }
    }
    const auto window = static_cast<double>(plan_.options.window());
    const bool has_filter = get(at_.has_filter) > 0;
    const double repeats = get(at_.repeat_run);
    if (repeats >= plan_.flat_after || (!has_filter && repeats >= window)) {
        return Activity::flat;
    }
    if (!has_filter) {
        return Activity::warming_up;
    }
    return get(at_.good_run) >= window ? Activity::running : Activity::refilling;
}

NeuronStatus Lane::status() const {
    const auto count = [this](std::size_t offset) {
        return static_cast<std::uint64_t>(get(offset));
    };
    return {.activity = activity(),
            .windows = count(at_.windows),
            .breaks = count(at_.breaks),
            .bad_samples = count(at_.bad_samples),
            .filled_samples = count(at_.filled_samples)};
}

}  // namespace neuromode::kernel
