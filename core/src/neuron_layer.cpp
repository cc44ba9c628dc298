#include "neuromode/core/neuron_layer.hpp"

#include <fmt/core.h>
#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <new>
#include <optional>
#include <utility>

#include "kernel/kernel.hpp"
#include "kernel/lane.hpp"
#include "layer_limits.hpp"
#include "worker_pool.hpp"

namespace neuromode {
namespace {

/// Below this many samples × groups, waking the threads takes longer than the work.
constexpr std::size_t least_work_to_share = 512;

auto allocate(std::size_t doubles) {
    check_state_size(doubles);
    auto memory = hwy::AllocateAligned<double>(doubles);
    if (!memory) {
        throw std::bad_alloc();
    }
    return memory;
}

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

}  // namespace

struct NeuronLayer::State {
    State(std::vector<std::string> neuron_names, const NeuronOptions& options, std::size_t threads)
        : names(std::move(neuron_names)), plan(options), pool(count_workers(threads, groups)) {
        for (std::size_t neuron = 0; neuron < groups * simd.lanes; ++neuron) {
            lane(neuron).reset();
        }
    }

    [[nodiscard]] kernel::Lane lane(std::size_t neuron) const {
        return {plan, &memory[neuron / simd.lanes * group_size + neuron % simd.lanes], simd.lanes};
    }

    [[nodiscard]] kernel::Lane checked_lane(std::size_t neuron) const {
        if (neuron >= names.size()) {
            throw UsageError(fmt::format("no neuron {} in a layer of {}", neuron, names.size()));
        }
        return lane(neuron);
    }

    /// Rows with a stride of 0 all lie in one place.
    void run(std::size_t samples, const float* input, std::size_t input_stride, float* output,
             std::size_t output_stride) {
        const auto run_groups = [&](std::size_t worker, std::size_t workers) {
            for (std::size_t group = groups * worker / workers;
                 group < groups * (worker + 1) / workers; ++group) {
                const std::size_t first = group * simd.lanes;
                simd.process(plan, {.state = &memory[group * group_size],
                                    .scratch = &scratch[worker * scratch_size],
                                    .neurons = std::min(simd.lanes, names.size() - first),
                                    .clock = clock,
                                    .learn = !frozen,
                                    .samples = samples,
                                    .input = input + first * plan.inputs,
                                    .input_stride = input_stride,
                                    .output = output + first * plan.outputs,
                                    .output_stride = output_stride});
            }
        };
        if (pool.workers() > 1 && samples * groups >= least_work_to_share) {
            pool.run([&](std::size_t worker) { run_groups(worker, pool.workers()); });
        } else {
            run_groups(0, 1);
        }
        clock += samples;
    }

    /// Acts as `count` NaN samples would, in bounded time. Their outputs go to `output`, if any.
    void run_missing(std::uint64_t count, float* output) {
        const auto run_nan = [&](std::size_t samples) {
            run(samples, nan_row.data(), 0, output != nullptr ? output : unused_row.data(),
                output != nullptr ? unused_row.size() : 0);
            nan_samples += samples;
        };
        const std::uint64_t end = clock + count;
        run_nan(std::min<std::uint64_t>(count, plan.options.fill + 1));
        // Once broken, the neurons learn nothing more, so only the next refresh has any effect.
        const std::uint64_t until_refresh = plan.options.refresh - clock % plan.options.refresh;
        if (end - clock >= until_refresh) {
            clock += until_refresh - 1;
            run_nan(1);
        }
        clock = end;
    }

    std::vector<std::string> names;
    kernel::Plan plan;
    kernel::Kernel simd = kernel::current_kernel();
    std::size_t groups = (names.size() + simd.lanes - 1) / simd.lanes;
    std::size_t group_size = plan.at.size * simd.lanes;
    std::size_t scratch_size = simd.scratch_size(plan) * simd.lanes;
    WorkerPool pool;
    decltype(allocate(0)) memory = allocate(groups * group_size);
    decltype(allocate(0)) scratch = allocate(pool.workers() * scratch_size);
    std::vector<float> nan_row =
        std::vector<float>(names.size() * plan.inputs, std::numeric_limits<float>::quiet_NaN());
    std::vector<float> unused_row = std::vector<float>(names.size() * plan.outputs);
    bool frozen = false;
    std::uint64_t clock = 0;
    std::uint64_t nan_samples = 0;  ///< Stood in for missing ones, so they do not count as bad.
    std::optional<std::uint64_t> next_sample;
};

NeuronLayer::NeuronLayer(std::vector<std::string> names, const NeuronOptions& options,
                         std::size_t threads)
    : state_(std::make_unique<State>(std::move(names), options, threads)) {}

NeuronLayer::~NeuronLayer() = default;

std::size_t NeuronLayer::neurons() const {
    return state_->names.size();
}

std::size_t NeuronLayer::outputs_per_neuron() const {
    return state_->plan.outputs;
}

const NeuronOptions& NeuronLayer::options() const {
    return state_->plan.options;
}

std::vector<std::string> NeuronLayer::output_names() const {
    const kernel::Plan& plan = state_->plan;
    std::vector<std::string> names;
    names.reserve(neurons() * plan.outputs);
    for (const std::string& neuron : state_->names) {
        for (std::size_t filter = 0; filter < plan.filters; ++filter) {
            const std::string stem = fmt::format("{}/m{}/{}", neuron, filter / plan.sides + 1,
                                                 filter % plan.sides == 0 ? "pred" : "retro");
            if (plan.options.output == Output::linear) {
                names.push_back(stem);
            } else {
                names.push_back(stem + "_on");
                names.push_back(stem + "_off");
            }
        }
    }
    return names;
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

void NeuronLayer::mark_break() {
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        state_->lane(neuron).mark_break();
    }
}

void NeuronLayer::freeze(bool frozen) {
    state_->frozen = frozen;
}

void NeuronLayer::start_from(std::size_t neuron, const NeuronFilters& filters) {
    check_fit(filters, state_->plan);
    state_->checked_lane(neuron).start_from(filters);
}

NeuronFilters NeuronLayer::filters(std::size_t neuron) const {
    NeuronFilters result = state_->checked_lane(neuron).filters();
    result.name = state_->names[neuron];
    return result;
}

NeuronStatus NeuronLayer::status(std::size_t neuron) const {
    NeuronStatus result = state_->checked_lane(neuron).status();
    result.bad_samples -= std::min(result.bad_samples, state_->nan_samples * state_->plan.inputs);
    return result;
}

}  // namespace neuromode
