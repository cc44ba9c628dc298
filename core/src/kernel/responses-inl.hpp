// Applies the filters to the newest samples. The outputs are float32, so this pass works in float32
// too, which does twice as much in an instruction. With g the sum of all taps' sizes and c an
// input's mean, a response is
//
//     filter · (x − mean) = (filter / g) · g (x − c) + filter · (c − mean)
//
// Each factor is formed in double and then narrowed, so neither an offset nor the input's unit
// costs any precision, and no sum can overflow.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

HWY_INLINE hn::Vec<Floats> narrow(V value) {
    constexpr double limit = 0.49 * std::numeric_limits<float>::max();
    return hn::DemoteTo(Floats{}, hn::Max(hn::Min(value, all(limit)), all(-limit)));
}

/// A float for each lane. The filters of a tap lie side by side, and the constant terms come last.
HWY_INLINE float* narrow_tap(const Group group, size_t tap, size_t filter) {
    const Sizes& sizes = group.sizes();
    return reinterpret_cast<float*>(&group[sizes.at.narrow_taps]) +
           (tap * sizes.filters + filter) * lanes;
}

HWY_INLINE void narrow_filters(const Group group) {
    const Sizes& sizes = group.sizes();
    const V* const mean = &group[sizes.at.mean];
    const Matrix filters{&group[sizes.at.filters], sizes.filters, sizes.taps, sizes.taps, 1};
    V gain = zero();
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < filters.rows; ++k) {
        V size = zero();
        V constant = zero();
        NEUROMODE_IF_FIXED
        for (size_t tap = 0, input = 0; tap < filters.cols; ++tap) {
            size += hn::Abs(filters(k, tap));
            constant = hn::MulAdd(filters(k, tap), mean[input] - mean[tap], constant);
            input = input + 1 == sizes.inputs ? 0 : input + 1;
        }
        gain += size;
        hn::Store(narrow(constant), Floats{}, narrow_tap(group, sizes.taps, k));
    }
    assign_where(gain < all(tiny), gain, all(1));
    const V inverse = all(1) / gain;
    NEUROMODE_IF_FIXED
    for (size_t tap = 0; tap < filters.cols; ++tap) {
        NEUROMODE_IF_FIXED
        for (size_t k = 0; k < filters.rows; ++k) {
            hn::Store(hn::DemoteTo(Floats{}, filters(k, tap) * inverse), Floats{},
                      narrow_tap(group, tap, k));
        }
    }
    group[sizes.at.gain] = gain;
}

/// Answers a chunk's samples in order. `Tag` is Floats, or twice as wide to serve two filters at
/// once.
template <class Tag>
class Responder {
public:
    using F = hn::Vec<Tag>;

    HWY_INLINE Responder(const Group group, const Chunk chunk, size_t first, Scratch& scratch)
        : group_(group),
          raw_(chunk.window_before(first)),
          window_(reinterpret_cast<F*>(take_chunk(group.sizes(), scratch).before)) {
        const Sizes& sizes = group.sizes();
        if (any(group[sizes.at.gain] == zero())) {
            narrow_filters(group);
        }
        narrow_newest(sizes.taps - sizes.inputs);
    }

    HWY_INLINE void advance(size_t samples) {
        const size_t count = samples * group_.sizes().inputs;
        raw_ -= count;
        window_ -= count;
        narrow_newest(count);
    }

    /// Of the newest `Height` samples, element t × Across + k answers the t-th, with the k-th
    /// vector of filters from `filter`.
    template <size_t Height, size_t Across>
    [[nodiscard]] HWY_INLINE std::array<F, Height * Across> tile(size_t filter) const {
        const Sizes& sizes = group_.sizes();
        const auto taps = [&](size_t tap, size_t k) NEUROMODE_INLINED {
            return hn::Load(Tag{}, narrow_tap(group_, tap, filter + k * at_once));
        };
        std::array<F, Height * Across> sums;
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < sums.size(); ++i) {
            sums[i] = taps(sizes.taps, i % Across);
        }
        NEUROMODE_IF_FIXED
        for (size_t done = 0; done < sizes.taps; ++done) {
            const size_t tap = sizes.taps - 1 - done;  // The newest are still being narrowed.
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < sums.size(); ++i) {
                const F x = window_[(Height - 1 - i / Across) * sizes.inputs + tap];
                sums[i] = hn::MulAdd(taps(tap, i % Across), x, sums[i]);
            }
        }
        return sums;
    }

private:
    static constexpr size_t at_once = hn::MaxLanes(Tag{}) / lanes;

    HWY_INLINE void narrow_newest(size_t count) {
        const Sizes& sizes = group_.sizes();
        const V gain = group_[sizes.at.gain];
        for (size_t input = 0; input < sizes.inputs; ++input) {
            const V mean = group_[sizes.at.mean + input];
            NEUROMODE_IF_FIXED
            for (size_t i = input; i < count; i += sizes.inputs) {
                const auto value = narrow((raw_[i] - mean) * gain);
                if constexpr (at_once == 1) {
                    window_[i] = value;
                } else {
                    window_[i] = Combine(Tag{}, value, value);  // The scalar target's hn has none.
                }
            }
        }
    }

    Group group_;
    const V* raw_;
    F* window_;  ///< g (x − c), newest first.
};

/// responses(t, k) is filter k's at sample first + t.
HWY_INLINE void respond(const Group group, const Chunk chunk, size_t first, const Matrix responses,
                        Scratch scratch) {
    Responder<Floats> responder(group, chunk, first, scratch);
    for_tiles<roomy ? 8 : 4>(0, responses.rows, [&](auto height, size_t t) NEUROMODE_INLINED {
        responder.advance(height);
        for_tiles<2>(0, responses.cols, [&](auto width, size_t filter) NEUROMODE_INLINED {
            constexpr size_t across = decltype(width)::value;
            const auto sums = responder.tile<decltype(height)::value, across>(filter);
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < sums.size(); ++i) {
                responses(t + i / across, filter + i % across) = hn::PromoteTo(Doubles{}, sums[i]);
            }
        });
    });
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
