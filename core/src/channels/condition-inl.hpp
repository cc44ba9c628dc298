// Hum removal, the artefact guard, the high-pass and bridging, for one vector of channels.
//
// With x the sample, v = x − hum − offset is the signal and d = v − level its departure from the
// running mean. Only good samples teach anything, so every estimate runs on through a hole.

namespace neuromode::channels::HWY_NAMESPACE {

using Row = Conditioned::Row;

/// Nearly always every sample is good. After a good one a pass may take that for granted, which
/// removes the masks and the counting from its code. It only notes whether it was wrong, and then a
/// careful pass does the work again. All give the same bytes.
enum class Stance {
    careful,
    hopeful,
    settled,  ///< Hopeful, and the running means are past their first seconds.
};

/// The state while it is worked on. Every index is a constant, so most of it stays in registers.
template <Stance Taken>
struct Held {
    static constexpr bool hopeful = Taken != Stance::careful;
    static constexpr bool settled = Taken == Stance::settled;

    [[nodiscard]] HWY_INLINE V operator[](size_t row) const { return rows[row]; }
    HWY_INLINE void set(size_t row, V value) { rows[row] = value; }
    HWY_INLINE void set(size_t row, Mask where, V value) {
        rows[row] = hn::IfThenElse(where, value, rows[row]);
    }
    HWY_INLINE void add(size_t row, V value) { rows[row] += value; }
    HWY_INLINE void hope_not_above_zero(V value) { excess = hn::Max(excess, value); }

    std::array<V, Row::hum + 2 * Conditioned::max_harmonics> rows;
    V excess;  ///< Above 0 once a hope has failed.
};

HWY_INLINE bool level_is_young(const Conditioned& rule, const auto& state) {
    return any(state[Row::level_count] < all(rule.level_span.samples));
}

HWY_INLINE bool variance_is_young(const Conditioned& rule, const auto& state) {
    return any(state[Row::variance_count] < all(rule.level_span.samples + rule.scale_span.samples));
}

/// Returns the lanes that hold a sample within the range which is not part of a rail.
HWY_INLINE Mask find_moving(const Conditioned& rule, auto& state, V x) {
    if (state.hopeful) {
        state.set(Row::repeats,
                  hn::IfThenElseZero(x == state[Row::previous], state[Row::repeats] + all(1)));
        state.set(Row::previous, x);
        // Repeats are whole numbers, so this is above 0 from `flat_after` on.
        state.hope_not_above_zero(hn::Max(hn::Max(all(rule.low) - x, x - all(rule.high)),
                                          state[Row::repeats] - all(rule.flat_after - 1)));
        return hn::FirstN(doubles, lanes);
    }
    const Mask valid = hn::And(x >= all(rule.low), x <= all(rule.high));
    const Mask same = x == state[Row::previous];
    const Mask moved = hn::AndNot(hn::Or(same, hn::IsNaN(state[Row::previous])), valid);
    const V repeats = hn::IfThenZeroElse(moved, state[Row::repeats] + ones(same));
    const Mask moving = hn::And(valid, repeats < all(rule.flat_after));
    state.set(Row::repeats, repeats);
    state.set(Row::previous, valid, x);
    if (HWY_LIKELY(hn::AllTrue(doubles, moving))) {
        return hn::FirstN(doubles,
                          lanes);  // A constant, so that nothing waits for the comparisons.
    }
    state.add(Row::invalid_samples,
              ones(hn::AndNot(valid, hn::Not(neuromode::HWY_NAMESPACE::is_withheld(doubles, x)))));
    // At the start the repeats begin at `flat_after`, and a few more of them are no rail yet.
    const Mask long_enough =
        hn::Or(state[Row::level_count] > all(0), repeats >= all(2 * rule.flat_after));
    state.add(Row::flat_samples, ones(hn::And(hn::AndNot(moving, same), long_enough)));
    return moving;
}

/// A quarter of a second of outliers is a new level, unless they scatter four times as widely as
/// the signal did, as the tail of an artefact does. A whole second of such outliers is a new scale.
HWY_INLINE void follow_outliers(const Conditioned& rule, auto& state, V d, V variance, Mask outlier,
                                Mask good) {
    const V own = hn::IfThenElseZero(outlier, d);
    const V run = state[Row::rejected_run] + ones(outlier);
    const V sum = state[Row::rejected_sum] + own;
    const V squares = hn::MulAdd(own, own, state[Row::rejected_squares]);
    const Mask quarter = hn::And(outlier, run >= all(rule.level_span.samples / 4));
    const V quarters = state[Row::rejected_quarters] + ones(quarter);
    const V count = hn::Max(run, all(1));
    const V step = sum / count;
    const Mask stepped = hn::And(quarter, squares / count - step * step <= all(16) * variance);
    const Mask rescaled = hn::AndNot(stepped, quarters >= all(4));
    state.set(Row::offset, stepped, state[Row::offset] + step);
    state.set(Row::variance_count, rescaled, all(0));
    state.set(Row::level_count, rescaled, all(0));
    state.add(Row::rejected_samples, ones(outlier));
    state.add(Row::steps, ones(stepped));
    state.add(Row::rescalings, ones(rescaled));
    state.set(Row::rejected_quarters,
              hn::IfThenZeroElse(hn::Or(good, hn::Or(stepped, rescaled)), quarters));
    const Mask over = hn::Or(quarter, good);
    state.set(Row::rejected_run, hn::IfThenZeroElse(over, run));
    state.set(Row::rejected_sum, hn::IfThenZeroElse(over, sum));
    state.set(Row::rejected_squares, hn::IfThenZeroElse(over, squares));
}

/// Returns the lanes of `moving` that are no outliers, and learns the variance from them.
///
/// Nothing guards the first second, and hum has not yet been learned in it. So its variance only
/// guards the next second, in which the lasting estimate begins anew.
HWY_INLINE Mask guard(const Conditioned& rule, auto& state, V d, Mask moving) {
    const V second = all(rule.level_span.samples);
    const V settled = second + all(rule.scale_span.samples);
    const bool young = !state.settled && (state.hopeful || variance_is_young(rule, state));
    V variance = state[Row::variance];
    Mask judged = moving;
    if (HWY_UNLIKELY(young)) {
        variance = hn::IfThenElse(state[Row::variance_count] < second + second,
                                  state[Row::first_variance], variance);
        judged = hn::And(moving, state[Row::variance_count] >= second);
    }
    const V limit = all(rule.reject_square) * variance;
    const Mask outlier = hn::And(judged, d * d > limit);
    Mask good = moving;
    if (state.hopeful) {
        state.hope_not_above_zero(hn::IfThenElseZero(judged, d * d - limit));
    } else if (HWY_UNLIKELY(any(hn::Or(
                   outlier, state[Row::rejected_run] + state[Row::rejected_quarters] > all(0))))) {
        good = hn::AndNot(outlier, moving);
        follow_outliers(rule, state, d, variance, outlier, good);
    }
    V gain = all(rule.scale_span.gain);
    if (HWY_UNLIKELY(young)) {
        const V count = hn::Min(state[Row::variance_count] + ones(good), settled);
        state.set(Row::variance_count, count);
        gain = all(1) / hn::Max(hn::IfThenElse(count > second, count - second, count), all(1));
    }
    state.set(Row::variance, good,
              hn::MulAdd(gain, d * d - state[Row::variance], state[Row::variance]));
    if (HWY_UNLIKELY(young)) {
        state.set(Row::first_variance, state[Row::variance_count] <= second, state[Row::variance]);
    }
    return good;
}

/// Until it has had a second of samples, the running mean is the plain mean of those it has had.
HWY_INLINE void follow_level(const Conditioned& rule, auto& state, V d, Mask good) {
    const V second = all(rule.level_span.samples);
    V gain = all(rule.level_span.gain);
    if (HWY_UNLIKELY(!state.settled && level_is_young(rule, state))) {
        state.set(Row::level_count, hn::Min(state[Row::level_count] + ones(good), second));
        gain = all(1) / hn::Max(state[Row::level_count], all(1));
    }
    state.set(Row::level, good, hn::MulAdd(gain, d, state[Row::level]));
}

template <size_t Harmonics>
HWY_INLINE void condition_vector(const Conditioned& rule, auto& state, const double* phasors, V x,
                                 float* output, size_t room) {
    const Mask moving = find_moving(rule, state, x);
    std::array<V, 4> parts = {x - state[Row::offset], all(0), all(0), all(0)};  // Shorter chains.
#pragma GCC unroll 16
    for (size_t k = 0; k < 2 * Harmonics; ++k) {
        parts[k % 4] = hn::NegMulAdd(state[Row::hum + k], all(phasors[k]), parts[k % 4]);
    }
    const V v = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    if (const Mask first = hn::And(moving, state[Row::level_count] == all(0));
        HWY_UNLIKELY(!state.hopeful && any(first))) {
        state.set(Row::slow, first, v);
        state.set(Row::level, first, v);
    }
    const V d = v - state[Row::level];
    const Mask good = rule.reject_square > 0 ? guard(rule, state, d, moving) : moving;
    follow_level(rule, state, d, good);

    // Reading the phasors again is quicker than keeping them in registers that the state needs.
    std::atomic_signal_fence(std::memory_order_seq_cst);
    const V lesson = hn::IfThenElseZero(good, d) * all(rule.hum_gain);
#pragma GCC unroll 16
    for (size_t k = 0; k < 2 * Harmonics; ++k) {
        state.set(Row::hum + k, hn::MulAdd(lesson, all(phasors[k]), state[Row::hum + k]));
    }
    // Taking off the mean of the hum's estimates before and after the lesson makes the gain 1
    // between the notches. The high-pass does the same, and so is a first-order Butterworth.
    V y = hn::NegMulAdd(all(static_cast<double>(rule.harmonics) / 2), lesson, v);
    if (rule.slow_gain > 0) {
        y -= state[Row::slow];
        state.set(Row::slow, good, hn::MulAdd(all(rule.slow_gain), y, state[Row::slow]));
        y *= all(1 - rule.slow_gain / 2);
    }

    if (state.hopeful) {
        state.set(Row::held, y);
        state.hope_not_above_zero(hn::Abs(y) - all(largest));
        hn::StoreU(hn::DemoteTo(halves, y) + hn::Zero(halves), halves, output);
        return;
    }
    const V bad_run = hn::IfThenZeroElse(good, state[Row::bad_run] + all(1));
    const Mask spoken = bad_run <= all(rule.fill);
    state.set(Row::bad_run, bad_run);
    state.set(Row::held, good, y);
    if (HWY_UNLIKELY(!hn::AllTrue(doubles, good))) {
        state.add(Row::filled_samples, ones(hn::AndNot(good, spoken)));
    }
    store_outputs(state[Row::held], spoken, output, room);
}

/// Takes the rows through one vector of channels. If a hope fails, the state stays as it was.
template <size_t Harmonics, Stance Taken>
HWY_NOINLINE bool condition_column(const Conditioned rule, const DoubleCells stored,
                                   const double* phasors, size_t rows, const float* input,
                                   float* output, size_t channel, size_t width) {
    const V missing = hn::PromoteTo(doubles, hn::Set(halves, withheld));
    Held<Taken> state;
    state.excess = all(0);
#pragma GCC unroll 64
    for (size_t row = 0; row < Row::hum + 2 * Harmonics; ++row) {
        state.set(row, stored[row]);
    }
    for (size_t t = 0, at = channel; t < rows; ++t, at += width) {
        V x = missing;
        if constexpr (Taken != Stance::careful) {
            x = hn::PromoteTo(doubles, hn::LoadU(halves, input + at));
        } else if (input != nullptr) {
            x = load(input + at, input + rows * width);
        }
        condition_vector<Harmonics>(rule, state, phasors + t * 2 * Harmonics, x, output + at,
                                    width - channel);
    }
    // A sample that is not finite may slip through the maximum, but it stays in the level.
    const Mask as_hoped = hn::And(state.excess <= all(0), hn::Abs(state[Row::level]) < all(1e300));
    if (state.hopeful && !hn::AllTrue(doubles, as_hoped)) {
        return false;
    }
#pragma GCC unroll 64
    for (size_t row = 0; row < Row::hum + 2 * Harmonics; ++row) {
        stored.set(row, state[row]);
    }
    return true;
}

template <size_t Harmonics>
void condition_rows(const Conditioned& rule, ChannelState<double>& all_state, const double* phasors,
                    size_t rows, const float* input, float* output) {
    const size_t width = all_state.channels();
    for (size_t channel = 0; channel < width; channel += lanes) {
        const DoubleCells stored{&all_state.at(channel, 0)};
        const bool was_good = input != nullptr && channel + lanes <= width &&
                              hn::AllTrue(doubles, stored[Row::bad_run] == all(0));
        const bool young = level_is_young(rule, stored) ||
                           (rule.reject_square > 0 && variance_is_young(rule, stored));
        const auto hopeful = young ? condition_column<Harmonics, Stance::hopeful>
                                   : condition_column<Harmonics, Stance::settled>;
        if (!was_good || !hopeful(rule, stored, phasors, rows, input, output, channel, width)) {
            condition_column<Harmonics, Stance::careful>(rule, stored, phasors, rows, input, output,
                                                         channel, width);
        }
    }
}

void condition(const Conditioned& rule, ChannelState<double>& state, const double* phasors,
               size_t rows, const float* input, float* output) {
    (rule.harmonics > 0 ? condition_rows<Conditioned::max_harmonics>
                        : condition_rows<0>)(rule, state, phasors, rows, input, output);
}

}  // namespace neuromode::channels::HWY_NAMESPACE
