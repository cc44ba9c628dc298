// The order of work for one group: take in a chunk, learn from it, answer it, and refresh.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Updates the filters of the lanes that have learned something since their last update.
HWY_NOINLINE void refresh(const Group group, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    Mask due = hn::And(group[at.windows] >= group[at.first_solve],
                       group[at.windows] > group[at.solved_at]);
    if (!group.plan.options.center) {
        // About 0 a stuck channel has moments, but a filter fitted to its level would be wild.
        const Mask still = group[at.repeat_run] + all(1) >= all(static_cast<double>(sizes.window));
        due = hn::AndNot(hn::And(still, never_moved(group)), due);
    }
    if (!any(due)) {
        return;
    }
    follow_with_pivot(group, due, scratch);
    forget_edges(group, due);
    Mask solved;
    if (sizes.has_target || sizes.is_mode) {
        rebuild_moments(group, scratch);
        solved =
            sizes.has_target ? solve_target(group, due, scratch) : solve_mode(group, due, scratch);
    } else {
        solved = solve_coherent(group, due, scratch);
    }
    const Moments moments = take_moments(sizes, scratch);
    for (size_t tap = 0; tap < sizes.taps; ++tap) {
        assign_where(solved, group[at.mean + tap], moments.mean[tap]);
    }
    assign_where(solved, group[at.has_filter], all(1));
    assign_where(solved, group[at.solved_at], group[at.windows]);
    narrow_filters(group);
}

/// Learns from samples [first, end) and answers them, in the lanes whose windows are `complete`.
HWY_INLINE void process_stretch(const Group group, const Work& work, const Chunk chunk,
                                size_t first, size_t end, Mask complete, Scratch scratch) {
    const Mask learning = hn::And(complete, is_set(all(work.learn ? 1 : 0)));
    if (any(hn::Xor(learning, is_set(group[group.sizes().at.learning])))) {
        switch_learning(group, learning, chunk.window_before(first), scratch);
    }
    if (any(learning)) {
        accumulate(group, chunk, first, end, scratch);
    }
    write_outputs(group, work, chunk, first, end, complete, scratch);
}

/// Cuts the chunk wherever a lane's window becomes complete or stops being so. Between the cuts
/// one mask serves every sample.
HWY_INLINE void process_chunk(const Group group, const Work& work, Scratch scratch) {
    const Chunk chunk = take_chunk(group.sizes(), scratch);
    const Mask used = hn::FirstN(Doubles{}, work.neurons);
    if (take_in_unbroken(group, work, chunk, scratch)) {
        process_stretch(group, work, chunk, 0, work.samples, used, scratch);
        return;
    }
    SampleMasks complete;
    take_in(group, work, chunk, complete, scratch);
    for (size_t first = 0, end = 0; first < work.samples; first = end) {
        while (end < work.samples && !any(hn::Xor(complete[end], complete[first]))) {
            ++end;
        }
        process_stretch(group, work, chunk, first, end, hn::And(complete[first], used), scratch);
    }
}

void process(const Plan& plan, const Work& work) {
    const Group group{plan, reinterpret_cast<V*>(work.state)};
    const Scratch scratch(reinterpret_cast<V*>(work.scratch));
    const size_t period = plan.options.refresh;
    size_t until_refresh = period - work.clock % period;
    Work part = work;
    for (size_t done = 0; done < work.samples; done += part.samples) {
        part.samples = std::min({work.samples - done, until_refresh, chunk_samples});
        part.input = work.input + done * work.input_stride;
        part.output = work.output + done * work.output_stride;
        process_chunk(group, part, scratch);
        until_refresh -= part.samples;
        if (until_refresh == 0) {
            if (work.learn && work.refresh) {
                refresh(group, scratch);
            }
            until_refresh = period;
        }
    }
}

HWY_INLINE size_t scratch_size(const Sizes& sizes) {
    const size_t for_chunk = 2 * chunk_size(sizes) + chunk_samples * (sizes.filters + 2);
    const size_t for_refresh =
        (has_shifted_shape(sizes) ? 2 : 1) * sizes.entries * (sizes.entries + 3) +
        std::max({target_scratch_size(sizes), shifted_scratch_size(sizes),
                  sizes.is_mode ? mode_scratch_size(sizes) : coherent_scratch_size(sizes)});
    return std::max(for_chunk, for_refresh);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
