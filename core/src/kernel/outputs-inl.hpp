// Applies the filters to the newest samples, and writes the responses as output columns.

namespace neuromode::kernel::HWY_NAMESPACE {

using Pairs = hn::RebindToUnsigned<Doubles>;  ///< An ON and an OFF float in each lane.

constexpr size_t samples_per_tile = lanes >= 8 ? 4 : 2;  // AVX-512 has twice the registers.

/// responses(t, k) = filter k · (window of sample first + t) + bias k.
HWY_INLINE void respond(const Group group, const Chunk chunk, size_t first,
                        const Matrix responses) {
    const size_t taps = group.plan.taps;
    const V* const filters = &group[group.at.filters];
    const V* const bias = &group[group.at.bias];
    for_tiles<4>(0, responses.cols, [&](auto width, size_t filter) NEUROMODE_INLINED {
        for_tiles<samples_per_tile>(
            0, responses.rows, [&](auto height, size_t t) NEUROMODE_INLINED {
                constexpr size_t across = decltype(width)::value;
                std::array<V, decltype(height)::value * across> sums;
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < sums.size(); ++i) {
                    sums[i] = bias[filter + i % across];
                }
                for (size_t tap = 0; tap < taps; ++tap) {
                    NEUROMODE_UNROLLED
                    for (size_t i = 0; i < sums.size(); ++i) {
                        sums[i] = hn::MulAdd(filters[(filter + i % across) * taps + tap],
                                             chunk.window(first + t + i / across)[tap], sums[i]);
                    }
                }
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < sums.size(); ++i) {
                    responses(t + i / across, filter + i % across) = sums[i];
                }
            });
    });
}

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
    const Mask speaks = hn::And(complete, is_set(group[group.at.has_filter]));
    const V mark = hn::IfThenZeroElse(speaks, all(work.mark_silence ? -0.0 : 0.0));
    const Output kind = group.plan.options.output;
    const Matrix responses = scratch.matrix(end - first, group.plan.filters);
    float* const row = work.output + first * work.output_stride;
    respond(group, chunk, first, responses);
    if (kind == Output::linear) {
        write_linear(responses, ceiling, mark, work, row);
    } else {
        write_rectified(responses, ceiling, mark, kind, work, row);
    }
}

/// Sets each filter's bias so that it responds to the input less its mean.
HWY_INLINE void set_biases(const Group group) {
    const Plan& plan = group.plan;
    for (size_t filter = 0; filter < plan.filters; ++filter) {
        V bias = zero();
        for (size_t tap = 0; tap < plan.taps; ++tap) {
            bias = hn::NegMulAdd(group[group.at.filters + filter * plan.taps + tap],
                                 group[group.at.mean + tap], bias);
        }
        group[group.at.bias + filter] = bias;
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE
