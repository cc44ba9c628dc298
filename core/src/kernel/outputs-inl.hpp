// Writes the responses as output columns.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

using Pairs = hn::RebindToUnsigned<Doubles>;  ///< An ON and an OFF float in each lane.

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
/// The usual case, straight from the registers: a full group, all of it running, with four filters
/// and `relu`.
HWY_NOINLINE void write_usual(const Group group, const Work& work, const Chunk chunk, size_t first,
                              size_t end, Scratch scratch) {
    const hn::ScalableTag<float> wide;
    Responder<hn::ScalableTag<float>> responder(group, chunk, first, scratch);
    const hn::RebindToSigned<decltype(wide)> integers;
    // A half holds pairs of neurons, filter by filter: pairs 0 and 2 of eight lanes, or pair 0 of
    // four.
    const auto place = hn::Iota(integers, 0);
    const auto filter = hn::And(hn::ShiftRight<1>(place), hn::Set(integers, 3));
    const auto source = hn::ShiftLeft<lanes / 4>(filter) + hn::ShiftRight<3>(place);
    const auto early = hn::IndicesFromVec(wide, source);
    const auto late = hn::IndicesFromVec(wide, source + hn::Set(integers, lanes / 4));
    const auto off = hn::BitCast(wide, hn::ShiftLeft<31>(place));
    constexpr size_t step = 2 * lanes;
    const size_t edges = group.sizes().at.edge_products;
    const bool fetch_edges = has_edges(group);
    const float* const input = work.input;
    const size_t input_stride = work.input_stride;
    float* const output = work.output;
    const size_t stride = work.output_stride;
    for_tiles<4>(first, end, [&](auto height, size_t sample) NEUROMODE_INLINED {
        // The loads have time to spare here, so they fetch what the next refresh starts with.
        if (fetch_edges && edges + 3 * sample + 12 <= group.sizes().at.size) {
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < 3 * decltype(height)::value; ++i) {
                __builtin_prefetch(&group[edges + 3 * sample + i]);
            }
        }
        responder.advance(height);
        const auto y = responder.tile<decltype(height)::value, 2>(0);
        NEUROMODE_UNROLLED
        for (size_t t = 0; t < y.size() / 2; ++t) {
            float* const row = output + (sample + t) * stride;
            // Rows lie too far apart for the processor to see the next group's part coming.
            NEUROMODE_UNROLLED
            for (size_t line = 0; line < lanes / 2; ++line) {
                fetch_ahead(row, 8 * lanes + 16 * line);
            }
            fetch_ahead(input + (sample + t) * input_stride, 16);
            const auto store = [&](V half, auto indices, size_t index) NEUROMODE_INLINED {
                const auto signs =
                    hn::Xor(hn::TableLookupLanes(hn::BitCast(wide, half), indices), off);
                hn::StoreU(hn::Max(signs, hn::Zero(wide)), wide, row + index * step);
            };
            const V lower = hn::BitCast(Doubles{}, y[2 * t]);
            const V upper = hn::BitCast(Doubles{}, y[2 * t + 1]);
            const V even = hn::ConcatEven(Doubles{}, upper, lower);
            const V odd = hn::ConcatOdd(Doubles{}, upper, lower);
            store(even, early, 0);
            store(even, late, lanes >= 8 ? 2 : 1);
            store(odd, early, lanes >= 8 ? 1 : 2);
            store(odd, late, 3);
        }
    });
}
#endif

/// The size of y in the low half of a lane where y is positive, and in the high half otherwise.
HWY_INLINE hn::Vec<Pairs> rectify(V y, V ceiling, Output kind) {
    const V size = kind == Output::step ? one_where(hn::Abs(y) > zero()) : hn::Abs(y);
    const auto narrow = hn::DemoteTo(Floats{}, hn::Min(size, ceiling));
    const auto on = hn::PromoteTo(Pairs{}, hn::BitCast(hn::RebindToUnsigned<Floats>{}, narrow));
    return hn::IfThenElse(hn::RebindMask(Pairs{}, y < zero()), hn::ShiftLeft<32>(on), on);
}

/// Copies lane n of `vector` to `first + n × stride`.
template <class Tag>
HWY_INLINE void spread(Tag tag, hn::Vec<Tag> vector, size_t count, float* first, size_t stride) {
    alignas(V) std::array<hn::TFromD<Tag>, lanes> values;
    hn::Store(vector, tag, values.data());
    for (size_t lane = 0; lane < count; ++lane) {
        std::memcpy(first + lane * stride, &values[lane], sizeof(values[lane]));
    }
}

HWY_INLINE void write_linear(const Matrix y, V ceiling, V mark, const Work& work, float* row) {
    for (size_t t = 0; t < y.rows; ++t, row += work.output_stride) {
        for (size_t k = 0; k < y.cols; ++k) {
            const V bounded = hn::Max(hn::Min(y(t, k), ceiling), hn::Neg(ceiling));
            const auto narrow = hn::DemoteTo(Floats{}, bounded) + hn::Zero(Floats{});  // No −0.
            spread(Floats{}, hn::Or(narrow, hn::DemoteTo(Floats{}, mark)), work.neurons, row + k,
                   y.cols);
        }
    }
}

HWY_INLINE void write_rectified(const Matrix y, V ceiling, V mark, Output kind, const Work& work,
                                float* row) {
    // A full group with 1, 2 or 4 filters is transposed in registers.
    const size_t interleaved = lanes > 1 && work.neurons == lanes ? y.cols : 0;
    const size_t stride = work.output_stride;
    const auto signs =
        hn::Or(hn::BitCast(Pairs{}, mark), hn::ShiftRight<32>(hn::BitCast(Pairs{}, mark)));
    for (size_t t = 0; t < y.rows; ++t, row += stride) {
        const auto pair = [&](size_t k) NEUROMODE_INLINED {
            return hn::Or(rectify(y(t, k), ceiling, kind), signs);
        };
        auto* const pairs = reinterpret_cast<std::uint64_t*>(row);
        if (interleaved == 4) {
            hn::StoreInterleaved4(pair(0), pair(1), pair(2), pair(3), Pairs{}, pairs);
        } else if (interleaved == 2) {
            hn::StoreInterleaved2(pair(0), pair(1), Pairs{}, pairs);
        } else if (interleaved == 1) {
            hn::StoreU(pair(0), Pairs{}, pairs);
        } else {
            for (size_t k = 0; k < y.cols; ++k) {
                spread(Pairs{}, pair(k), work.neurons, row + 2 * k, 2 * y.cols);
            }
        }
    }
}

/// Writes the output rows of samples [first, end): 0 in the lanes that are not `complete`.
HWY_NOINLINE void write_outputs(const Group group, const Work& work, const Chunk chunk,
                                size_t first, size_t end, Mask complete, Scratch scratch) {
    const V ceiling = hn::IfThenElseZero(complete, all(std::numeric_limits<float>::max()));
    const Mask speaks = hn::And(complete, is_set(group[group.sizes().at.has_filter]));
    group[group.sizes().at.answered] +=
        hn::IfThenElseZero(speaks, all(static_cast<double>(end - first)));
    const V mark = hn::IfThenZeroElse(speaks, all(work.mark_silence ? -0.0 : 0.0));
    const Output kind = group.plan.options.output;
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
    if (kind == Output::relu && group.sizes().filters == 4 && hn::AllTrue(Doubles{}, speaks)) {
        write_usual(group, work, chunk, first, end, scratch);
        return;
    }
#endif
    const Matrix responses = scratch.matrix(end - first, group.sizes().filters);
    float* const row = work.output + first * work.output_stride;
    respond(group, chunk, first, responses, scratch);
    if (kind == Output::linear) {
        write_linear(responses, ceiling, mark, work, row);
    } else {
        write_rectified(responses, ceiling, mark, kind, work, row);
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
