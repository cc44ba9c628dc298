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

template <size_t Count>
HWY_INLINE void add_rows(const double* taps, const float* const* rows, size_t channel,
                         std::span<V> sums) {
    std::array<V, Count> weights;
    std::array<const float*, Count> own;
#pragma GCC unroll 8
    for (size_t k = 0; k < Count; ++k) {
        weights[k] = all(taps[k]);
        own[k] = rows[k] + channel;
    }
    for (size_t i = 0; i < sums.size(); ++i) {
        V sum = sums[i];
#pragma GCC unroll 8
        for (size_t k = 0; k < Count; ++k) {
            sum += weights[k] * hn::PromoteTo(doubles, hn::LoadU(halves, own[k] + i * lanes));
        }
        sums[i] = sum;
    }
}

void weigh_rows(std::span<const double> taps, const float* const* rows, std::span<float> output) {
    constexpr size_t at_once = 8;
    const size_t width = output.size();
    const Mask every = hn::FirstN(doubles, lanes);
    size_t channel = 0;
    // A wide history does not fit the caches. Going along a few rows at a time lets the processor
    // see what will be read next.
    std::array<V, 256> sums;
    while (channel + at_once * lanes <= width) {
        const size_t count = std::min(sums.size(), (width - channel) / lanes);
        std::fill_n(sums.begin(), count, all(0));
        size_t k = 0;
        for (; k + at_once <= taps.size(); k += at_once) {
            add_rows<at_once>(&taps[k], rows + k, channel, {sums.data(), count});
        }
        for (; k < taps.size(); ++k) {
            add_rows<1>(&taps[k], rows + k, channel, {sums.data(), count});
        }
        for (size_t i = 0; i < count; ++i, channel += lanes) {
            store_outputs(sums[i], every, &output[channel], lanes);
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

void drop_flat(ChannelState<float>& all_state, double flat_after, std::span<const float> row,
               float* kept) {
    const auto limit = hn::Set(floats, static_cast<float>(flat_after));
    for (size_t channel = 0; channel < row.size(); channel += float_lanes) {
        const FloatCells state{&all_state.at(channel, 0)};
        const auto x = load_floats(floats, &row[channel], row.data() + row.size());
        const auto valid = hn::Abs(x) <= hn::Set(floats, largest);
        const auto same = x == state[0];
        const auto moved = hn::AndNot(hn::Or(same, hn::IsNaN(state[0])), valid);
        const auto repeats =
            hn::IfThenZeroElse(moved, state[1] + hn::IfThenElseZero(same, hn::Set(floats, 1)));
        state.set(0, valid, x);
        state.set(1, repeats);
        store_floats(floats,
                     hn::IfThenElse(hn::And(valid, repeats < limit), x, hn::Set(floats, no_value)),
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

/// How some numbers lie about a cut.
struct Cut {
    size_t count;  ///< Of those that are not above it.
    float below;   ///< The highest of those,
    float above;   ///< and the lowest of the others.
};

HWY_INLINE Cut cut_at(std::span<const float> values, float cut) {
    const auto at = hn::Set(floats, cut);
    auto below = hn::Set(floats, -largest);
    auto above = hn::Set(floats, largest);
    size_t count = 0;
    for (size_t i = 0; i < values.size(); i += float_lanes) {
        auto x = load_floats(floats, &values[i], values.data() + values.size());
        if (values.size() - i < float_lanes) {
            x = hn::IfThenElse(hn::FirstN(floats, values.size() - i), x, hn::Set(floats, no_value));
        }
        count += hn::CountTrue(floats, x <= at);
        below = hn::IfThenElse(x <= at, hn::Max(below, x), below);
        above = hn::IfThenElse(x > at, hn::Min(above, x), above);
    }
    return {count, hn::GetLane(hn::MaxOfLanes(floats, below)),
            hn::GetLane(hn::MinOfLanes(floats, above))};
}

/// Cuts between two values until half are on each side. Each cut passes at least one value, and
/// counting takes a small part of the time that sorting does.
double median_of_numbers(std::span<const float> values) {
    Cut high = cut_at(values, largest);
    Cut low = cut_at(values, -std::numeric_limits<float>::infinity());
    const size_t count = high.count;
    for (bool by_rank = false; count > 0 && low.above < high.below; by_rank = !by_rank) {
        const double share =
            by_rank ? (static_cast<double>(count) / 2 - static_cast<double>(low.count)) /
                          static_cast<double>(high.count - low.count)
                    : 0.5;
        const auto guess = static_cast<float>(low.above + share * (double{high.below} - low.above));
        const Cut cut = cut_at(values, guess < high.below ? guess : low.above);
        if (2 * cut.count == count) {
            return (double{cut.below} + cut.above) / 2;
        }
        (2 * cut.count < count ? low : high) = cut;
    }
    return count > 0 ? high.below : no_value;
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

void gather(const float* from, std::span<const std::int32_t> places, float* to, float silent) {
#pragma GCC unroll 8
    for (size_t i = 0; i < places.size(); ++i) {
        to[i] = from[places[i]];
    }
    replace_silence({to, places.size()}, to, silent);
}

}  // namespace neuromode::channels::HWY_NAMESPACE
