#include "kernel/plan.hpp"

#include <cmath>

namespace neuromode::kernel {

Plan::Plan(const NeuronOptions& requested)
    : Sizes(requested.resolved(), [](const StatePart& /*part*/) {}),
      options(requested.resolved()),
      outputs(options.output == Output::linear ? filters : 2 * filters),
      beta(std::exp(-1 / options.memory)),
      ridge(options.ridge.value()),
      flat_after(options.flat_after.value()) {
    const Sizes listed(options, [this](const StatePart& part) { parts.push_back(part); });
}

bool Plan::has_usual_sizes() const {
    return !is_mode && inputs == usual_sizes.inputs && window == usual_sizes.window &&
           past == usual_sizes.past && future == usual_sizes.future && modes == usual_sizes.modes;
}

}  // namespace neuromode::kernel
