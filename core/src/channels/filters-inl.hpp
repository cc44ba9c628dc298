// The passes of the band-pass, the decimator and the reference, and the copying between layers.

namespace neuromode::channels::HWY_NAMESPACE {

void resonate(std::span<const Resonator> sections, ChannelState<double>& all_state,
              const Block& input, float* output) {
    const size_t width = input.channels;
    const size_t rows = input.samples();
    const float* const values = input.values.data();
    for (size_t first = 0; first < width; first += tile) {
        for (size_t t = 0; t < rows; ++t) {
            for (size_t channel = first; channel < std::min(first + tile, width);
                 channel += lanes) {
                const DoubleCells state{&all_state.at(channel, 0)};
                V x = load(values + t * width + channel, values + rows * width);
                const Mask good = hn::Abs(x) <= all(largest);
                // An offset is outside the band, and taking it off spares the filter a step.
                state.set(0, hn::And(good, hn::IsNaN(state[0])), x);
                x -= state[0];
                size_t row = 1;
                for (const Resonator& section : sections) {  // Transposed direct form II.
                    // The tiny constant keeps a dying response out of the denormals, which are
                    // slow.
                    const V scaled = all(section.gain) * x;
                    x = scaled + state[row] + all(1e-200);
                    state.set(row, good, hn::NegMulAdd(all(section.a1), x, state[row + 1]));
                    state.set(row + 1, good, hn::NegMulSub(all(section.a2), x, scaled));
                    row += 2;
                }
                store_outputs(x, good, output + t * width + channel, width - channel);
            }
        }
    }
}

void weigh_rows(std::span<const double> taps, const float* const* rows, std::span<float> output) {
    constexpr size_t at_once = 8;
    const size_t width = output.size();
    const Mask every = hn::FirstN(doubles, lanes);
    size_t channel = 0;
    for (; channel + at_once * lanes <= width; channel += at_once * lanes) {
        std::array<V, at_once> sums;
        sums.fill(all(0));
        for (size_t k = 0; k < taps.size(); ++k) {
#pragma GCC unroll 8
            for (size_t i = 0; i < at_once; ++i) {
                sums[i] += all(taps[k]) *
                           hn::PromoteTo(doubles, hn::LoadU(halves, rows[k] + channel + i * lanes));
            }
        }
        for (size_t i = 0; i < at_once; ++i) {
            store_outputs(sums[i], every, &output[channel + i * lanes], lanes);
        }
    }
    for (; channel < width; channel += lanes) {
        V sum = all(0);
        for (size_t k = 0; k < taps.size(); ++k) {
            sum += all(taps[k]) * hn::PromoteTo(doubles, hn::LoadU(halves, rows[k] + channel));
        }
        store_outputs(sum, every, &output[channel], width - channel);
    }
}

void drop_flat(ChannelState<double>& all_state, double flat_after, std::span<const float> row,
               float* kept) {
    for (size_t channel = 0; channel < row.size(); channel += lanes) {
        const DoubleCells state{&all_state.at(channel, 0)};
        const V x = load(&row[channel], row.data() + row.size());
        const Mask valid = hn::Abs(x) <= all(largest);
        const Mask same = x == state[0];
        const Mask moved = hn::AndNot(hn::Or(same, hn::IsNaN(state[0])), valid);
        state.set(1, hn::IfThenZeroElse(moved, state[1] + ones(same)));
        state.set(0, valid, x);
        const Mask good = hn::And(valid, state[1] < all(flat_after));
        store_floats(halves, hn::DemoteTo(halves, hn::IfThenElse(good, x, all(no_value))),
                     kept + channel, row.size() - channel);
    }
}

double mean_of_numbers(std::span<const float> values) {
    V sum = all(0);
    V count = all(0);
    for (size_t i = 0; i < values.size(); i += lanes) {
        const V x = load(&values[i], values.data() + values.size());
        const Mask number = hn::AndNot(hn::IsNaN(x), hn::FirstN(doubles, values.size() - i));
        sum += hn::IfThenElseZero(number, x);
        count += ones(number);
    }
    return hn::GetLane(hn::SumOfLanes(doubles, sum)) / hn::GetLane(hn::SumOfLanes(doubles, count));
}

void subtract(std::span<float> values, double reference) {
    for (size_t i = 0; i < values.size(); i += lanes) {
        store_outputs(load(&values[i], values.data() + values.size()) - all(reference),
                      hn::FirstN(doubles, lanes), &values[i], values.size() - i);
    }
}

void replace_silence(std::span<const float> from, float* to, float silent) {
    const hn::RebindToUnsigned<decltype(floats)> bits;
    const auto mark = hn::Set(bits, std::bit_cast<std::uint32_t>(silence));
    for (size_t i = 0; i < from.size(); i += float_lanes) {
        const auto x = load_floats(floats, &from[i], from.data() + from.size());
        const auto marked = hn::RebindMask(floats, hn::BitCast(bits, x) == mark);
        store_floats(floats, hn::IfThenElse(marked, hn::Set(floats, silent), x), to + i,
                     from.size() - i);
    }
}

}  // namespace neuromode::channels::HWY_NAMESPACE
