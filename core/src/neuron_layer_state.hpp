#pragma once

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <new>
#include <optional>
#include <utility>

#include "kernel/kernel.hpp"
#include "kernel/lane.hpp"
#include "layer_limits.hpp"
#include "worker_pool.hpp"

namespace neuromode {

/// Below this many samples × groups, waking the threads takes longer than the work.
constexpr std::size_t least_work_to_share = 512;

inline auto allocate(std::size_t doubles) {
    check_state_size(doubles);
    auto memory = hwy::AllocateAligned<double>(doubles);
    if (!memory) {
        throw std::bad_alloc();
    }
    return memory;
}

struct NeuronLayer::State {
    State(const Learner& owner, const NeuronOptions& options, std::size_t threads)
        : layer(owner), plan(options), pool(count_workers(threads, groups)) {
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
        const std::uint64_t learn_after = layer.first_lesson();
        if (clock < learn_after && samples > learn_after - clock) {
            const std::size_t before = learn_after - clock;
            run(before, input, input_stride, output, output_stride);
            run(samples - before, input + before * input_stride, input_stride,
                output + before * output_stride, output_stride);
            return;
        }
        std::atomic<bool> hurried = false;
        const auto run_group = [&](std::size_t group, std::size_t worker) {
            if (hurry && worker == 0 && hurry()) {
                hurried = true;
            }
            const std::size_t first = group * simd.lanes;
            simd.process(plan, {.state = &memory[group * group_size],
                                .scratch = &scratch[worker * scratch_size],
                                .neurons = std::min(simd.lanes, names.size() - first),
                                .clock = clock,
                                .learn = !layer.frozen() && clock >= learn_after,
                                .refresh = !hurried,
                                .mark_silence = mark_silence,
                                .samples = samples,
                                .input = input + first * plan.inputs,
                                .input_stride = input_stride,
                                .output = output + first * plan.outputs,
                                .output_stride = output_stride});
        };
        if (pool.workers() > 1 && samples * groups >= least_work_to_share) {
            pool.for_each(groups, run_group, aside);
        } else {
            for (std::size_t group = 0; group < groups; ++group) {
                run_group(group, 0);
            }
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
        const std::uint64_t run_before = nan_samples;
        run_nan(std::min<std::uint64_t>(count, plan.options.fill + 1));
        // Once broken, the neurons learn nothing more, so only the next refresh has any effect.
        const std::uint64_t until_refresh = plan.options.refresh - clock % plan.options.refresh;
        if (end - clock >= until_refresh) {
            clock += until_refresh - 1;
            run_nan(1);
        }
        clock = end;
        const std::uint64_t passed_over = count - (nan_samples - run_before);
        for (std::size_t neuron = 0; neuron < names.size(); ++neuron) {
            lane(neuron).count_as_held(passed_over);
        }
    }

    const Learner& layer;
    const std::vector<std::string>& names = layer.names();
    kernel::Plan plan;
    kernel::Kernel simd = kernel::current_kernel();
    std::size_t groups = (names.size() + simd.lanes - 1) / simd.lanes;
    std::size_t group_size = plan.at.size * simd.lanes;
    std::size_t scratch_size = simd.scratch_size(plan) * simd.lanes;
    WorkerPool pool;
    decltype(allocate(0)) memory = allocate(groups * group_size);
    decltype(allocate(0)) scratch = allocate(pool.workers() * scratch_size);
    std::vector<float> nan_row = std::vector<float>(names.size() * plan.inputs, no_value);
    std::vector<float> unused_row = std::vector<float>(names.size() * plan.outputs);
    double built_memory = plan.options.memory;
    std::function<void()> aside;
    std::function<bool()> hurry;
    bool mark_silence = false;
    std::uint64_t clock = 0;
    std::uint64_t counted_from = 0;  ///< The clock when the count of answers began.
    std::uint64_t nan_samples = 0;   ///< Stood in for missing ones, so they do not count as bad.
    std::optional<std::uint64_t> next_sample;
};

}  // namespace neuromode
