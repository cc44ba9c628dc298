// Keeps a filter's sign when two modes trade places.
//
// Two filters a and b trade places by turning a quarter of a circle in their plane, to b and −a.
// Each moves smoothly, and yet one has lost its sign. If they later turn on in the same direction,
// a comes back as −a. So each place keeps a slow average of the filters that stood in it, and a
// filter takes the sign that agrees with the averages that it is most like. The spare does too.
//
// The averages are held as their overlaps with the present filters: likeness(i, k) is that of the
// average in place i with the filter in place k. The state holds it less the identity.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Carries the likeness over from the old filters to the new. `before` and `after` are `mix` on
/// entry to continue_filters and on return from it.
HWY_INLINE void carry_likeness(const Group group, const Matrix before, const Matrix after,
                               const Matrix likeness, Scratch scratch) {
    const size_t count = likeness.rows;
    const Matrix stored{&group[group.sizes().at.likeness], count, count, count, 1};
    const Matrix turn = scratch.matrix(count, count);
    multiply(turn, before.transposed(), after);
    multiply(likeness, stored, turn);
    NEUROMODE_IF_FIXED
    for (size_t i = 0; i < count; ++i) {
        NEUROMODE_IF_FIXED
        for (size_t k = 0; k < count; ++k) {
            const V sum = likeness(i, k) + turn(i, k);
            likeness(i, k) = hn::IfThenElseZero(hn::Abs(sum) < all(2), sum);  // Also for NaN.
        }
    }
}

/// Negates the new filters that are clearly the opposite of an average. That is so once a pair has
/// turned by 55°. Noise has no identity to keep, and nor has a pair that sways in its plane.
HWY_INLINE void keep_signs(const Group group, const V* mu, const Matrix mix,
                           const Matrix likeness) {
    const StateOffsets& at = group.sizes().at;
    const V noise = all(10.0 * static_cast<double>(group.sizes().past)) * group[at.weight];
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < likeness.cols; ++k) {
        V vote = zero();
        V total = all(0.02);
        NEUROMODE_IF_FIXED
        for (size_t i = 0; i < likeness.rows; ++i) {
            const V cube = likeness(i, k) * likeness(i, k) * likeness(i, k);
            vote += cube;
            total += hn::Abs(cube);
        }
        const Mask above_noise = mu[k] * group[at.total_weight] > noise;
        const Mask opposite = hn::And(above_noise, vote < all(-0.5) * total);
        if (HWY_UNLIKELY(any(opposite))) {
            const Mask settled = hn::AndNot(sways(group, mu, k), group[at.windows] > all(2000));
            const V sign = hn::IfThenElse(hn::And(opposite, settled), all(-1), all(1));
            scale_column(mix, k, sign);
            scale_column(likeness, k, sign);
        }
    }
}

/// Moves the averages toward the new filters in the lanes of `accepted`. They span four memories,
/// because a pair can take a whole memory to trade places.
HWY_INLINE void store_likeness(const Group group, Mask accepted, const Matrix likeness) {
    const StateOffsets& at = group.sizes().at;
    const V fraction = (group[at.windows] - group[at.solved_at]) * group[at.weight] /
                       (all(4) * group[at.total_weight]);
    const V kept =
        hn::IfThenElseZero(is_set(group[at.has_filter]), hn::Max(all(1) - fraction, zero()));
    V* stored = &group[at.likeness];
    NEUROMODE_IF_FIXED
    for (size_t i = 0; i < likeness.rows; ++i) {
        NEUROMODE_IF_FIXED
        for (size_t k = 0; k < likeness.cols; ++k, ++stored) {
            assign_where(accepted, *stored, kept * (likeness(i, k) - all(i == k ? 1 : 0)));
        }
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
