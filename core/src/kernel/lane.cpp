#include "kernel/lane.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <numbers>

#include "layer_limits.hpp"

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
    // Roots start round a circle, turned so that no two are conjugate.
    for (std::size_t i = 0; plan_.is_mode && i < plan_.past; ++i) {
        const double turns = (static_cast<double>(i) + 0.3) / static_cast<double>(plan_.past);
        (*this)[at_.roots + 2 * i] = 0.9 * std::cos(2 * std::numbers::pi * turns);
        (*this)[at_.roots + 2 * i + 1] = 0.9 * std::sin(2 * std::numbers::pi * turns);
    }
    // With fewer windows than entries every correlation is exactly 1; wait for twice as many.
    (*this)[at_.first_solve] = 2.0 * static_cast<double>(plan_.future + plan_.past);
    mark_break();
}

void Lane::start_from(const NeuronFilters& filters) {
    reset();
    if (filters.modes.empty()) {
        return;
    }
    (*this)[at_.has_filter] = 1;
    // A filter from a handful of windows would be far worse than the one given.
    (*this)[at_.first_solve] =
        std::max(get(at_.first_solve), std::min(plan_.options.memory, 2000.0));
    for (std::size_t tap = 0; tap < filters.mean.size(); ++tap) {
        (*this)[at_.mean + tap] = filters.mean[tap];
    }
    for (std::size_t index = 0; index < plan_.modes; ++index) {
        const ModeFilters& mode = filters.modes[index];
        (*this)[at_.values + index] = plan_.is_mode ? mode.eigenvalue.real() : mode.correlation;
        (*this)[at_.degenerate + index] = mode.degenerate ? 1 : 0;
        set_filter(plan_.sides * index, mode.predictive);
        if (plan_.is_mode) {
            (*this)[at_.imaginary + index] = mode.eigenvalue.imag();
            continue;
        }
        set_filter(plan_.sides * index + 1, mode.retrospective);
        for (std::size_t tap = 0; tap < plan_.past; ++tap) {
            (*this)[at_.basis + tap * plan_.vectors + index] = mode.predictive[tap];
        }
    }
}

void Lane::set_filter(std::size_t filter, const std::vector<double>& taps) {
    for (std::size_t tap = 0; tap < taps.size(); ++tap) {
        (*this)[at_.filters + filter * plan_.taps + tap] = taps[tap];
    }
}

void Lane::mark_break() {
    (*this)[at_.breaks] += get(at_.good_run) > 0 ? 1 : 0;
    (*this)[at_.good_run] = 0;
    for (std::size_t input = 0; input < plan_.inputs; ++input) {
        (*this)[at_.bad_run + input] = std::numeric_limits<double>::infinity();
    }
}

// S[i][j] = β S[i+m][j+m] + w z[i] z[j] + E[i][j] stays true if E gains (β − β′) S[i+m][j+m].
void Lane::prepare_for(double beta) {
    const std::size_t inputs = plan_.inputs;
    const std::size_t entries = plan_.entries;
    const std::size_t edge = entries - inputs;
    const double weight = get(at_.learning) * get(at_.weight);
    const auto z = [&](std::size_t i) {
        return get(at_.history + i) - get(at_.pivot + i % inputs);
    };
    const auto step = [&](double& later, double newest, double& term) {
        const double earlier = plan_.beta * later + weight * newest + term;
        term += (plan_.beta - beta) * later;
        later = earlier;
    };
    for (std::size_t input = 0; input < inputs; ++input) {
        double sum = get(at_.last_sums + input);
        for (std::size_t i = edge + input; i >= inputs; i -= inputs) {
            step(sum, z(i - inputs), (*this)[at_.edge_sums + i - inputs]);
        }
        for (std::size_t last = 0; last <= edge + input; ++last) {  // Up each diagonal.
            double product = get(at_.last_rows + input * entries + last);
            for (std::size_t i = edge + input, j = last; j >= inputs;) {
                i -= inputs;
                j -= inputs;
                step(product, z(i) * z(j), (*this)[at_.edge_products + i * (i + 1) / 2 + j]);
            }
        }
    }
    (*this)[at_.edgeless] = 0;
    (*this)[at_.edge_weight] += (plan_.beta - beta) * get(at_.total_weight);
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
        const std::size_t first = at_.filters + plan_.sides * mode * plan_.taps;
        ModeFilters& added = result.modes.emplace_back();
        added.degenerate = get(at_.degenerate + mode) > 0;
        added.predictive = get(first, plan_.past);
        if (plan_.is_mode) {
            added.eigenvalue = {get(at_.values + mode), get(at_.imaginary + mode)};
        } else {
            added.correlation = get(at_.values + mode);
            added.retrospective = get(first + plan_.taps, plan_.future);
        }
    }
    return result;
}

// By the rule at the top of moments-inl.hpp, from the last rows upward.
std::vector<double> Lane::covariance() const {
    const std::size_t inputs = plan_.inputs;
    const std::size_t entries = plan_.entries;
    const std::size_t edge = entries - inputs;
    const double weight = get(at_.learning) * get(at_.weight);
    const double total = get(at_.total_weight);
    if (!(total > 0)) {
        return {};
    }
    std::vector<double> z(entries);
    std::vector<double> sums(entries);
    std::vector<double> products(entries * entries);
    for (std::size_t i = entries; i-- > 0;) {
        z[i] = get(at_.history + i) - get(at_.pivot + i % inputs);
        sums[i] = i >= edge
                      ? get(at_.last_sums + i - edge)
                      : plan_.beta * sums[i + inputs] + weight * z[i] + get(at_.edge_sums + i);
    }
    for (std::size_t i = entries; i-- > 0;) {
        for (std::size_t j = 0; j <= i; ++j) {
            products[i * entries + j] =
                i >= edge ? get(at_.last_rows + (i - edge) * entries + j)
                          : plan_.beta * products[(i + inputs) * entries + j + inputs] +
                                weight * z[i] * z[j] + get(at_.edge_products + i * (i + 1) / 2 + j);
        }
    }
    for (std::size_t i = 0; i < entries; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
            products[j * entries + i] = products[i * entries + j] =
                (products[i * entries + j] - sums[i] * sums[j] / total) / total;
        }
    }
    return products;
}

Activity Lane::activity() const {
    bool waiting = false;
    for (std::size_t input = 0; input < plan_.inputs; ++input) {
        const double bad_run = get(at_.bad_run + input);
        if (bad_run > static_cast<double>(plan_.options.fill) && get(at_.faulty + input) > 0) {
            return Activity::bad_input;
        }
        waiting = waiting || bad_run > static_cast<double>(plan_.options.fill);
    }
    const auto window = static_cast<double>(plan_.options.window());
    const bool has_filter = get(at_.has_filter) > 0;
    const double repeats = waiting ? 0 : get(at_.repeat_run);
    if (repeats >= plan_.flat_after || (!has_filter && repeats >= window)) {
        return Activity::flat;
    }
    if (!has_filter) {
        return Activity::warming_up;
    }
    return get(at_.good_run) >= window ? Activity::running : Activity::refilling;
}

NeuronStatus Lane::status() const {
    const auto count = [this](std::size_t offset) { return as_count(get(offset)); };
    return {.activity = activity(),
            .windows = count(at_.windows),
            .breaks = count(at_.breaks),
            .bad_samples = count(at_.bad_samples),
            .filled_samples = count(at_.filled_samples),
            .answered = count(at_.answered)};
}

}  // namespace neuromode::kernel
