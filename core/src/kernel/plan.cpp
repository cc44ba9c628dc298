#include "kernel/plan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace neuromode::kernel {
namespace {

StateOffsets lay_out(const Plan& plan, std::vector<StatePart>& parts) {
    std::size_t size = 0;
    const auto take = [&](const char* name, std::size_t count) {
        if (count > 0) {
            parts.push_back({name, size, count});
        }
        return std::exchange(size, size + count);
    };
    const std::size_t edge = plan.entries - plan.inputs;
    return {
        .history = take("history", plan.entries),
        .bad_run = take("bad_run", plan.inputs),
        .repeat_run = take("repeat_run", 1),
        .good_run = take("good_run", 1),
        .breaks = take("breaks", 1),
        .bad_samples = take("bad_samples", 1),
        .filled_samples = take("filled_samples", 1),
        .pivot = take("pivot", plan.inputs),
        .learning = take("learning", 1),
        .weight = take("weight", 1),
        .windows = take("windows", 1),
        .total_weight = take("total_weight", 1),
        .last_sums = take("last_sums", plan.inputs),
        .last_rows = take("last_rows", plan.inputs * plan.entries),
        .edge_weight = take("edge_weight", 1),
        .edge_sums = take("edge_sums", edge),
        .edge_products = take("edge_products", edge * (edge + 1) / 2),
        .weighted_end = take("weighted_end", 0),
        .solved_at = take("solved_at", 1),
        .first_solve = take("first_solve", 1),
        .has_filter = take("has_filter", 1),
        .basis = take("basis", plan.past * plan.vectors),
        .values = take("values", plan.modes),
        .imaginary = take("imaginary", plan.is_mode ? plan.modes : 0),
        .roots = take("roots", plan.is_mode ? 2 * plan.past : 0),
        .chosen = take("chosen", plan.is_mode ? plan.modes : 0),
        .degenerate = take("degenerate", plan.modes),
        .mean_gaps = take("mean_gaps", plan.is_mode ? 0 : plan.vectors - 1),
        .mean = take("mean", plan.taps),
        .filters = take("filters", plan.filters * plan.taps),
        .bias = take("bias", plan.filters),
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
      at(lay_out(*this, parts)) {}

}  // namespace neuromode::kernel
