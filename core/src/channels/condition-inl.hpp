// Hum removal, the artefact guard, the high-pass and bridging, for one vector of channels.
//
// With x the sample, v = x − hum − offset is the signal and d = v − level its departure from the
// running mean. Only good samples teach anything, so every estimate runs on through a hole.

namespace neuromode::channels::HWY_NAMESPACE {

using Row = Conditioned::Row;

/// Returns the lanes that hold a sample within the range which is not part of a rail.
HWY_INLINE Mask find_moving(const Conditioned& rule, DoubleCells state, V x) {
    const Mask valid = hn::And(x >= all(rule.low), x <= all(rule.high));
    const Mask same = x == state[Row::previous];
    const Mask moved = hn::AndNot(hn::Or(same, hn::IsNaN(state[Row::previous])), valid);
    const V repeats = hn::IfThenZeroElse(moved, state[Row::repeats] + ones(same));
    const Mask moving = hn::And(valid, repeats < all(rule.flat_after));
    state.set(Row::repeats, repeats);
    state.set(Row::previous, valid, x);
    if (!hn::AllTrue(doubles, moving)) {
        state.add(
            Row::invalid_samples,
            ones(hn::AndNot(valid, hn::Not(neuromode::HWY_NAMESPACE::is_withheld(doubles, x)))));
        state.add(Row::flat_samples, ones(hn::AndNot(moving, same)));
    }
    return moving;
}

/// A quarter of a second of outliers is a new level. If they scatter four times as widely as the
/// signal did, it is a new scale too.
HWY_NOINLINE void follow_outliers(const Conditioned& rule, DoubleCells state, V d, Mask outlier,
                                  Mask good) {
    const V own = hn::IfThenElseZero(outlier, d);
    const V run = state[Row::rejected_run] + ones(outlier);
    const V sum = state[Row::rejected_sum] + own;
    const V squares = hn::MulAdd(own, own, state[Row::rejected_squares]);
    const Mask changed = hn::And(outlier, run >= all(rule.second / 4));
    const V count = hn::Max(run, all(1));
    const V step = sum / count;
    const Mask rescaled =
        hn::And(changed, squares / count - step * step > all(16) * state[Row::variance]);
    state.set(Row::offset, changed, state[Row::offset] + step);
    state.set(Row::variance_count, rescaled, all(0));
    state.set(Row::level_count, rescaled, all(0));
    state.add(Row::rejected_samples, ones(outlier));
    state.add(Row::steps, ones(hn::AndNot(rescaled, changed)));
    state.add(Row::rescalings, ones(rescaled));
    const Mask over = hn::Or(changed, good);
    state.set(Row::rejected_run, hn::IfThenZeroElse(over, run));
    state.set(Row::rejected_sum, hn::IfThenZeroElse(over, sum));
    state.set(Row::rejected_squares, hn::IfThenZeroElse(over, squares));
}

/// Moves a running mean over `span` samples by `change`. Until it has had that many, it is the
/// plain mean of those it has had.
HWY_INLINE void average(DoubleCells state, Row mean, Row count, double span, V change, Mask good) {
    V gain = all(1 / span);
    if (any(state[count] < all(span))) {
        state.set(count, hn::Min(state[count] + ones(good), all(span)));
        gain = all(1) / hn::Max(state[count], all(1));
    }
    state.set(mean, good, hn::MulAdd(gain, change, state[mean]));
}

HWY_INLINE void condition_vector(const Conditioned& rule, DoubleCells state, const double* phasors,
                                 V x, float* output, size_t room) {
    const Mask moving = find_moving(rule, state, x);
    V cosines = state[Row::offset];
    V sines = all(0);
    for (size_t k = 0; k < 2 * rule.harmonics; k += 2) {
        cosines = hn::MulAdd(state[Row::hum + k], all(phasors[k]), cosines);
        sines = hn::MulAdd(state[Row::hum + k + 1], all(phasors[k + 1]), sines);
    }
    const V v = x - (cosines + sines);
    if (const Mask first = hn::And(moving, state[Row::level_count] == all(0)); any(first)) {
        state.set(Row::slow, first, v);
        state.set(Row::level, first, v);
    }
    const V d = v - state[Row::level];
    Mask good = moving;
    if (rule.reject_square > 0) {
        const Mask outlier =
            hn::And(hn::And(moving, state[Row::variance_count] >= all(rule.second)),
                    d * d > all(rule.reject_square) * state[Row::variance]);
        good = hn::AndNot(outlier, moving);
        if (any(hn::Or(outlier, state[Row::rejected_run] > all(0)))) {
            follow_outliers(rule, state, d, outlier, good);
        }
        average(state, Row::variance, Row::variance_count, 10 * rule.second,
                d * d - state[Row::variance], good);
    }
    average(state, Row::level, Row::level_count, rule.second, d, good);

    const V lesson = hn::IfThenElseZero(good, d) * all(rule.hum_gain);
    for (size_t k = 0; k < 2 * rule.harmonics; ++k) {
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

    const V bad_run = hn::IfThenZeroElse(good, state[Row::bad_run] + all(1));
    const Mask spoken = bad_run <= all(rule.fill);
    state.set(Row::bad_run, bad_run);
    state.set(Row::held, good, y);
    if (!hn::AllTrue(doubles, good)) {
        state.add(Row::filled_samples, ones(hn::AndNot(good, spoken)));
    }
    store_outputs(state[Row::held], spoken, output, room);
}

void condition(const Conditioned& given, ChannelState<double>& state, const double* phasors,
               size_t rows, const float* input, float* output) {
    const Conditioned rule = given;  // A copy is known not to change when the state does.
    const size_t width = state.channels();
    const V missing = hn::PromoteTo(doubles, hn::Set(halves, withheld));
    for (size_t first = 0; first < width; first += tile) {
        for (size_t t = 0; t < rows; ++t) {
            for (size_t channel = first; channel < std::min(first + tile, width);
                 channel += lanes) {
                const size_t at = t * width + channel;
                condition_vector(
                    rule, {&state.at(channel, 0)}, phasors + t * 2 * rule.harmonics,
                    input != nullptr ? load(input + at, input + rows * width) : missing,
                    output + at, width - channel);
            }
        }
    }
}

}  // namespace neuromode::channels::HWY_NAMESPACE
