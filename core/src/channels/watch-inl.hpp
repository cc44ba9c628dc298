// The passes with which SignalWatch and RailWatch look at their input. They run beside the default
// neurons, and must cost next to nothing.

namespace neuromode::channels::HWY_NAMESPACE {

HWY_INLINE void tally_with_holes(FloatCells state, const float* from, size_t width, size_t rows,
                                 const float* end) {
    const auto one = hn::Set(floats, 1);
    for (size_t t = 0; t < rows; ++t, from += width) {
        const auto x = load_floats(floats, from, end);
        const auto valid = hn::Abs(x) <= hn::Set(floats, largest);
        state.set(Tallied::pivot, hn::And(valid, hn::IsNaN(state[Tallied::pivot])), x);
        const auto d = hn::IfThenElseZero(valid, x - state[Tallied::pivot]);
        state.add(Tallied::count, hn::IfThenElseZero(valid, one));
        state.add(Tallied::sum, d);
        state.add(Tallied::sizes, hn::Abs(d));
        state.add(Tallied::squares, d * d);
        const auto same = hn::And(valid, x == state[Tallied::previous]);
        state.set(Tallied::repeats, hn::IfThenElseZero(same, state[Tallied::repeats] + one));
        state.set(Tallied::longest, hn::Max(state[Tallied::longest], state[Tallied::repeats]));
        state.set(Tallied::previous, x);
    }
}

/// The same with fewer operations. If a value is no number, it returns false and changes nothing.
HWY_INLINE bool tally_numbers(FloatCells state, const float* from, size_t width, size_t rows) {
    const auto pivot = state[Tallied::pivot];
    auto sum = state[Tallied::sum];
    auto sizes = state[Tallied::sizes];
    auto squares = state[Tallied::squares];
    auto previous = state[Tallied::previous];
    auto repeats = state[Tallied::repeats];
    auto longest = state[Tallied::longest];
#pragma GCC unroll 2
    for (size_t t = 0; t < rows; ++t, from += width) {
        const auto x = hn::LoadU(floats, from);
        const auto d = x - pivot;
        sum += d;
        sizes += hn::Abs(d);
        squares += d * d;  // Not fused, since a sum is the shorter wait.
        repeats = hn::IfThenElseZero(x == previous, repeats + hn::Set(floats, 1));
        longest = hn::Max(longest, repeats);
        previous = x;
    }
    if (!hn::AllTrue(floats, sizes <= hn::Set(floats, largest))) {
        return false;
    }
    state.add(Tallied::count, hn::Set(floats, static_cast<float>(rows)));
    state.set(Tallied::sum, sum);
    state.set(Tallied::sizes, sizes);
    state.set(Tallied::squares, squares);
    state.set(Tallied::previous, previous);
    state.set(Tallied::repeats, repeats);
    state.set(Tallied::longest, longest);
    return true;
}

void tally(ChannelState<float>& all_state, std::span<const float> values) {
    const size_t width = all_state.channels();
    const size_t at_once = width <= float_lanes ? 256 : 32;
    const size_t rows = values.size() / width;
    // A whole vector can be loaded from anywhere in the rows before these last ones.
    const size_t last = std::min(rows, width % float_lanes == 0 ? 0 : 1 + float_lanes / width);
    for (size_t start = 0, count = 0; start < rows; start += count) {
        const bool within = start < rows - last;
        count = within ? std::min(at_once, rows - last - start) : last;
        for (size_t channel = 0; channel < width; channel += float_lanes) {
            const FloatCells state{&all_state.at(channel, 0)};
            const float* const from = &values[start * width + channel];
            if (!within || !tally_numbers(state, from, width, count)) {
                tally_with_holes(state, from, width, count, values.data() + values.size());
            }
        }
    }
}

void correlate(ChannelState<float>& all_state, std::span<const float> weights,
               std::span<const float> row) {
    for (size_t channel = 0; channel < all_state.channels(); channel += float_lanes) {
        const FloatCells state{&all_state.at(channel, 0)};
        const auto d = load_floats(floats, &row[channel], row.data() + row.size()) - state[0];
        const auto valid = hn::Abs(d) <= hn::Set(floats, largest);
        const auto number = hn::IfThenElseZero(valid, d);
        state.add(1, hn::IfThenZeroElse(valid, hn::Set(floats, 1)));
        for (size_t k = 0; k < weights.size(); ++k) {
            state.set(k + 2, hn::MulAdd(hn::Set(floats, weights[k]), number, state[k + 2]));
        }
    }
}

void note_extremes(std::span<float> state, std::span<const float> row) {
    const size_t stride = state.size() / Extremes::rows;
    const auto one = hn::Set(floats, 1);
    for (size_t channel = 0; channel < std::min(stride, row.size()); channel += float_lanes) {
        float* const own = &state[channel];
        const auto x = load_floats(floats, &row[channel], row.data() + row.size());
        const auto low = hn::LoadU(floats, own + Extremes::low * stride);
        const auto high = hn::LoadU(floats, own + Extremes::high * stride);
        const auto share = hn::LoadU(floats, own + Extremes::at_rail * stride);
        const auto finite = hn::Abs(x) <= hn::Set(floats, largest);
        const auto hit = hn::AndNot(x == hn::Zero(floats), hn::Or(x == low, x == high));
        // 1e-6 keeps the share from decaying into the denormals.
        const auto change = hn::IfThenElseZero(hit, one) + hn::Set(floats, 1e-6F) - share;
        hn::StoreU(share + hn::IfThenElseZero(finite, hn::Set(floats, 1.0F / 256) * change), floats,
                   own + Extremes::at_rail * stride);
        hn::StoreU(hn::LoadU(floats, own + Extremes::between * stride) +
                       hn::IfThenElseZero(hn::And(low < x, x < high), one),
                   floats, own + Extremes::between * stride);
        hn::StoreU(hn::IfThenElse(hn::And(finite, x < low), x, low), floats,
                   own + Extremes::low * stride);
        hn::StoreU(hn::IfThenElse(hn::And(finite, x > high), x, high), floats,
                   own + Extremes::high * stride);
    }
}

}  // namespace neuromode::channels::HWY_NAMESPACE
