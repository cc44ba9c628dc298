#include "kernel/plan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace neuromode::kernel {
namespace {

StateOffsets lay_out(const Plan& plan) {
    std::size_t size = 0;
    const auto take = [&size](std::size_t count) { return std::exchange(size, size + count); };
    const std::size_t edge = plan.entries - plan.inputs;
    return {
        .history = take(plan.entries),
        .bad_run = take(plan.inputs),
        .repeat_run = take(1),
        .good_run = take(1),
        .breaks = take(1),
        .bad_samples = take(1),
        .filled_samples = take(1),
        .pivot = take(plan.inputs),
        .learning = take(1),
        .weight = take(1),
        .windows = take(1),
        .total_weight = take(1),
        .last_sums = take(plan.inputs),
        .last_rows = take(plan.inputs * plan.entries),
        .edge_weight = take(1),
        .edge_sums = take(edge),
        .edge_products = take(edge * (edge + 1) / 2),
        .weighted_end = take(0),
        .solved_at = take(1),
        .first_solve = take(1),
        .has_filter = take(1),
        .basis = take(plan.past * plan.vectors),
        .values = take(plan.modes),
        .imaginary = take(plan.is_mode ? plan.modes : 0),
        .roots = take(plan.is_mode ? 2 * plan.past : 0),
        .chosen = take(plan.is_mode ? plan.modes : 0),
        .degenerate = take(plan.modes),
        .mean_gaps = take(plan.is_mode ? 0 : plan.vectors - 1),
        .mean = take(plan.taps),
        .filters = take(plan.filters * plan.taps),
        .bias = take(plan.filters),
        .size = size,
    };
}

}  // namespace

Plan::Plan(const NeuronOptions& requested)
    : options(requested.resolved()),
      is_mode(options.model == Model::mode),
      inputs(options.inputs),
      entries(options.window() * inputs),
      future(options.future.value() * inputs),
      past(options.lags * inputs),
      modes(options.modes.value()),
      vectors(is_mode ? 0 : std::min({modes + 1, past, future})),
      sides(is_mode ? 1 : 2),
      filters(sides * modes),
      taps(std::max(past, future)),
      outputs(options.output == Output::linear ? filters : 2 * filters),
      beta(std::exp(-1 / options.memory)),
      ridge(options.ridge.value()),
      flat_after(options.flat_after.value()),
      at(lay_out(*this)) {}

}  // namespace neuromode::kernel
