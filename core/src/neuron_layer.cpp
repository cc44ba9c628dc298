#include "neuromode/core/neuron_layer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "analysis/peaks.hpp"
#include "neuron_layer_state.hpp"

namespace neuromode {
namespace {

void check_fit(const NeuronFilters& filters, const kernel::Plan& plan) {
    const auto check = [&](const std::vector<double>& taps, std::size_t size, const char* what) {
        if (taps.size() != size) {
            throw UsageError(
                fmt::format("neuron '{}' has a {} of {} taps where the options need {}",
                            filters.name, what, taps.size(), size));
        }
        if (!std::ranges::all_of(taps, [](double tap) { return std::abs(tap) < 1e100; })) {
            throw UsageError(fmt::format("neuron '{}' has a {} beyond ±1e100", filters.name, what));
        }
    };
    if (filters.modes.empty()) {
        return;
    }
    if (filters.modes.size() < plan.modes) {
        throw UsageError(fmt::format("neuron '{}' has {} modes where the options need {}",
                                     filters.name, filters.modes.size(), plan.modes));
    }
    check(filters.mean, filters.mean.empty() ? 0 : plan.taps, "mean");
    for (const ModeFilters& mode : filters.modes) {
        check(mode.predictive, plan.past, "predictive filter");
        check(mode.retrospective, plan.is_mode ? 0 : plan.future, "retrospective filter");
    }
}

NeuronLayout layout_of(const kernel::Plan& plan) {
    using Part = OutputColumn::Part;
    NeuronLayout layout{.inputs = plan.inputs, .window = plan.window, .modes = plan.modes};
    for (std::size_t filter = 0; filter < plan.filters; ++filter) {
        const std::size_t mode = filter / plan.sides;
        const auto side = static_cast<OutputColumn::Side>(filter % plan.sides);
        const std::string stem = fmt::format(
            "m{}/{}", mode + 1, side == OutputColumn::Side::predictive ? "pred" : "retro");
        if (plan.options.output == Output::linear) {
            layout.columns.push_back({stem, mode, side, Part::whole});
        } else {
            layout.columns.push_back({stem + "_on", mode, side, Part::on});
            layout.columns.push_back({stem + "_off", mode, side, Part::off});
        }
    }
    return layout;
}

}  // namespace

NeuronLayer::NeuronLayer(std::vector<std::string> names, const NeuronOptions& options,
                         std::size_t threads)
    : Learner(model_name(options.model), std::move(names), layout_of(kernel::Plan(options)),
              options.resolved()),
      state_(std::make_unique<State>(*this, options, threads)) {}

NeuronLayer::~NeuronLayer() = default;

const NeuronOptions& NeuronLayer::options() const {
    return state_->plan.options;
}

void NeuronLayer::process(const Block& input, Block& output) {
    State& state = *state_;
    const std::size_t width = state.unused_row.size();
    check_block_width(input, state.nan_row.size());
    const std::uint64_t expected = state.next_sample.value_or(input.first_sample);
    const bool broken = input.break_before || input.first_sample < expected;
    const std::uint64_t missing = input.first_sample - std::min(expected, input.first_sample);
    const std::size_t bridged = !broken && missing <= options().fill ? missing : 0;

    output.first_sample = input.first_sample - bridged;
    output.break_before = broken;
    output.resize(bridged + input.samples(), width);
    if (missing > 0) {
        state.run_missing(missing, bridged > 0 ? output.values.data() : nullptr);
    }
    if (broken) {
        mark_break();
    }
    process(input.values, std::span(output.values).subspan(bridged * width));
    state.next_sample = input.end_sample();
}

void NeuronLayer::process(std::span<const float> input, std::span<float> output) {
    const std::size_t channels = state_->nan_row.size();
    const std::size_t width = state_->unused_row.size();
    const std::size_t samples = input.size() / channels;
    if (input.size() != samples * channels || output.size() != samples * width) {
        throw UsageError(
            fmt::format("{} inputs and {} outputs are not the same number of rows of {} and {}",
                        input.size(), output.size(), channels, width));
    }
    if (samples > 0) {
        state_->run(samples, input.data(), channels, output.data(), width);
    }
}

bool NeuronLayer::process_plainly(const Block& input, std::span<float> output) {
    check_block_width(input, state_->nan_row.size());
    if (input.break_before ||
        state_->next_sample.value_or(input.first_sample) != input.first_sample ||
        output.size() != input.samples() * state_->unused_row.size()) {
        return false;
    }
    const bool marks = std::exchange(state_->mark_silence, false);
    process(input.values, output);
    state_->mark_silence = marks;
    state_->next_sample = input.end_sample();
    return true;
}

void NeuronLayer::mark_break() {
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        state_->lane(neuron).mark_break();
    }
}

void NeuronLayer::mark_silence() {
    state_->mark_silence = true;
}

void NeuronLayer::set_memory(double memory) {
    NeuronOptions changed = options();
    changed.memory = memory;
    kernel::Plan plan(changed);
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        state_->lane(neuron).prepare_for(plan.beta);
    }
    state_->plan = std::move(plan);
}

void NeuronLayer::reset() {
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        state_->lane(neuron).reset();
    }
    state_->nan_samples = 0;
    state_->counted_from = state_->clock;
}

std::size_t NeuronLayer::threads() const {
    return state_->pool.workers();
}

void NeuronLayer::hurry_when(const std::function<bool()>& wanted) {
    state_->hurry = state_->plan.entries > 64 ? wanted : nullptr;
}

void NeuronLayer::set_aside(const std::function<void()>& work) {
    state_->aside = work;
}

void NeuronLayer::on_each_thread(const std::function<void(std::size_t)>& job) {
    state_->pool.run(job);
}

std::size_t NeuronLayer::state_bytes() const {
    return neurons() * state_->plan.at.size * sizeof(double);
}

void NeuronLayer::start_from(std::size_t neuron, const NeuronFilters& filters) {
    check_fit(filters, state_->plan);
    state_->checked_lane(neuron).start_from(filters);
}

NeuronFilters NeuronLayer::filters(std::size_t neuron) const {
    NeuronFilters result = state_->checked_lane(neuron).filters();
    result.name = names()[neuron];
    return result;
}

std::vector<double> NeuronLayer::peak_frequencies(std::size_t neuron) const {
    if (options().model == Model::mode) {
        return {};
    }
    const kernel::Lane lane = state_->checked_lane(neuron);
    return output_peaks(lane.covariance(), options().inputs, lane.filters().modes);
}

NeuronStatus NeuronLayer::status(std::size_t neuron) const {
    NeuronStatus result = state_->checked_lane(neuron).status();
    result.bad_samples -= std::min(result.bad_samples, state_->nan_samples * state_->plan.inputs);
    result.samples = state_->clock - state_->counted_from;
    return result;
}

}  // namespace neuromode
