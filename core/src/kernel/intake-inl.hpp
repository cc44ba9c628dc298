// Brings samples into the lanes and decides which windows are complete. A chunk in which nothing
// happens takes a short way. In any other, bad and flat lanes take the same instructions as good
// ones.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

using SampleMasks = std::array<Mask, chunk_samples>;

/// One float for each lane, in rows `stride` apart.
struct Columns {
    const float* first;
    size_t stride;
};

/// Where the lanes' columns are not side by side in the block, or too few, copies them to `spare`.
HWY_INLINE Columns line_up(const Work& work, size_t inputs, size_t input, float* spare) {
    if (inputs == 1 && work.neurons == lanes) {
        return {work.input, work.input_stride};
    }
    const float* row = work.input + input;
    if (work.neurons == lanes) {
        for (size_t t = 0; t < work.samples; ++t, row += work.input_stride) {
            NEUROMODE_UNROLLED
            for (size_t lane = 0; lane < lanes; ++lane) {
                spare[t * lanes + lane] = row[lane * inputs];
            }
        }
        return {spare, lanes};
    }
    std::fill_n(spare, work.samples * lanes, 0.0F);
    for (size_t lane = 0; lane < work.neurons; ++lane) {
        for (size_t t = 0; t < work.samples; ++t) {
            spare[t * lanes + lane] = row[t * work.input_stride + lane * inputs];
        }
    }
    return {spare, lanes};
}

/// Writes one input into the chunk, holding its last good value over bad ones. Clears `usable`
/// where that went on for longer than `fill`, and `repeated` where the value moved.
HWY_INLINE void take_input(const Group group, const Chunk chunk, size_t input, Columns columns,
                           size_t samples, SampleMasks& usable, SampleMasks& repeated) {
    constexpr double largest = std::numeric_limits<float>::max();
    const NeuronOptions& options = group.plan.options;
    const V low = all(std::max(options.valid_min, -largest));
    const V high = all(std::min(options.valid_max, largest));
    const V fill = all(static_cast<double>(options.fill));

    V previous = chunk.before[input];
    V bad_run = group[group.sizes().at.bad_run + input];
    V bad_samples = zero();
    V filled = zero();
    V faulty = group[group.sizes().at.faulty + input];
    for (size_t t = 0; t < samples; ++t) {
        const V x =
            hn::PromoteTo(Doubles{}, hn::LoadU(Floats{}, columns.first + t * columns.stride));
        const Mask valid = hn::And(x >= low, x <= high);
        const V value = hn::IfThenElse(valid, x, previous);
        bad_run = hn::IfThenZeroElse(valid, bad_run + all(1));
        const Mask bridged = bad_run <= fill;
        const V fault = hn::IfThenZeroElse(
            hn::Or(valid, neuromode::HWY_NAMESPACE::is_withheld(Doubles{}, x)), all(1));
        bad_samples += fault;
        faulty = hn::IfThenZeroElse(valid, hn::Max(faulty, fault));
        filled += one_where(hn::AndNot(valid, bridged));
        usable[t] = input == 0 ? bridged : hn::And(usable[t], bridged);
        repeated[t] = input == 0 ? value == previous : hn::And(repeated[t], value == previous);
        chunk.window(t)[input] = previous = value;
    }
    group[group.sizes().at.bad_run + input] = bad_run;
    group[group.sizes().at.bad_samples] += bad_samples;
    group[group.sizes().at.filled_samples] += filled;
    group[group.sizes().at.faulty + input] = faulty;
}

/// Fills the chunk if every lane's window is complete throughout, as it nearly always is. If not,
/// it leaves the state as it was.
HWY_NOINLINE bool take_in_unbroken(const Group group, const Work& work, const Chunk chunk,
                                   Scratch scratch) {
    constexpr double largest = std::numeric_limits<float>::max();
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t samples = work.samples;
    const V count = all(static_cast<double>(samples));
    const Mask used = hn::FirstN(Doubles{}, work.neurons);
    const Mask settled = hn::And(group[at.good_run] >= all(static_cast<double>(sizes.window)),
                                 group[at.repeat_run] + count < all(group.plan.flat_after));
    if (any(hn::AndNot(settled, used))) {
        return false;
    }
    auto* const spare = reinterpret_cast<float*>(scratch.take(chunk_samples));
    const V low = all(std::max(group.plan.options.valid_min, -largest));
    const V high = all(std::min(group.plan.options.valid_max, largest));
    V lowest = high;
    V highest = low;
    V sum = zero();  // It keeps a NaN, which the other two may pass over.
    for (size_t input = 0; input < sizes.inputs; ++input) {
        const Columns columns = line_up(work, sizes.inputs, input, spare);
        NEUROMODE_BY_FOURS
        for (size_t t = 0; t < samples; ++t) {
            const V x =
                hn::PromoteTo(Doubles{}, hn::LoadU(Floats{}, columns.first + t * columns.stride));
            lowest = hn::Min(lowest, x);
            highest = hn::Max(highest, x);
            sum += x;
            chunk.window(t)[input] = x;
        }
    }
    const Mask valid = hn::AndNot(hn::IsNaN(sum), hn::And(lowest >= low, highest <= high));
    if (any(hn::AndNot(valid, used))) {
        return false;
    }
    copy_vectors(&group[at.history], sizes.entries, chunk.before);
    const V* const newest = chunk.window_before(samples);
    copy_vectors(newest, sizes.entries, &group[at.history]);
    V repeats = zero();
    Mask repeating = used;
    for (size_t back = 0; back < samples && any(repeating); ++back) {
        for (size_t i = back * sizes.inputs; i < (back + 1) * sizes.inputs; ++i) {
            repeating = hn::And(repeating, newest[i] == newest[i + sizes.inputs]);
        }
        repeats += one_where(repeating);
    }
    group[at.repeat_run] = repeats + hn::IfThenElseZero(repeating, group[at.repeat_run]);
    group[at.good_run] += count;
    for (size_t input = 0; input < sizes.inputs; ++input) {
        group[at.bad_run + input] = group[at.faulty + input] = zero();
    }
    return true;
}

/// Fills the chunk from `work`, and sets `complete[t]` where no break lies within window t.
HWY_NOINLINE void take_in(const Group group, const Work& work, const Chunk chunk,
                          SampleMasks& complete, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t samples = work.samples;
    auto* const spare = reinterpret_cast<float*>(scratch.take(chunk_samples));
    SampleMasks usable;
    SampleMasks repeated;

    std::copy_n(&group[at.history], sizes.entries, chunk.before);
    for (size_t input = 0; input < sizes.inputs; ++input) {
        take_input(group, chunk, input, line_up(work, sizes.inputs, input, spare), samples, usable,
                   repeated);
    }
    std::copy_n(chunk.window_before(samples), sizes.entries, &group[at.history]);

    const V window = all(static_cast<double>(sizes.window));
    const V flat_after = all(group.plan.flat_after);
    V repeat_run = group[at.repeat_run];
    V good_run = group[at.good_run];
    V breaks = group[at.breaks];
    for (size_t t = 0; t < samples; ++t) {
        repeat_run = hn::IfThenElseZero(repeated[t], repeat_run + all(1));
        const Mask good = hn::And(usable[t], repeat_run < flat_after);
        breaks += hn::IfThenZeroElse(good, hn::Min(good_run, all(1)));
        good_run = hn::IfThenElseZero(good, good_run + all(1));
        complete[t] = good_run >= window;
    }
    group[at.repeat_run] = repeat_run;
    group[at.good_run] = good_run;
    group[at.breaks] = breaks;
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
