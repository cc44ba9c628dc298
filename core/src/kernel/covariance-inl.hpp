// Rebuilds the whole covariance from its last rows, by the rule in moments-inl.hpp.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// The smallest of the inputs' entries on the diagonal of S.
HWY_INLINE V smallest_square(const Group group) {
    const Sizes& sizes = group.sizes();
    const V* const diagonal = &group[sizes.at.last_rows + sizes.entries - sizes.inputs];
    V squares = diagonal[0];
    for (size_t input = 1; input < sizes.inputs; ++input) {
        squares = hn::Min(squares, diagonal[input * (sizes.entries + 1)]);
    }
    return squares;
}

/// Brings a window's means from about the pivots into the input's unit.
HWY_INLINE void add_pivots(const Group group, V* mean) {
    const Sizes& sizes = group.sizes();
    for (size_t input = 0; input < sizes.inputs; ++input) {
        NEUROMODE_BY_FOURS
        for (size_t i = input; i < sizes.entries; i += sizes.inputs) {
            mean[i] += group[sizes.at.pivot + input];
        }
    }
}

/// E stays as it is while the weights grow, so about 28 memories after a break it is below the
/// rounding of S. It is then dropped, in the lanes of `due`, and more than half of the state need
/// not be read.
HWY_INLINE void forget_edges(const Group group, Mask due) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const V rounding = hn::IfThenElseZero(due, smallest_square(group) * all(0x1p-53));
    Mask faded = group[at.edgeless] == zero();
    for (size_t offset = at.edge_products; offset < at.weighted_end && any(faded); ++offset) {
        faded = hn::And(faded, hn::Abs(group[offset]) <= rounding);
    }
    for (size_t offset = at.edge_products; offset < at.weighted_end && any(faded); ++offset) {
        assign_where(faded, group[offset], zero());
    }
    assign_where(faded, group[at.edgeless], all(1));
}

/// Follows diagonals of S / Σ w upward, several side by side, so that they never leave the
/// registers. Each entry goes to `s`, less the product of its means.
struct Climb {
    Group group;
    Matrix s;
    const V* mean;
    const V* z;
    V fraction;      ///< 1 / Σ w.
    V newest_share;  ///< w / Σ w.

    /// From row `i`, which is one of the last, and the `Width` columns from `lowest`.
    template <size_t Width, class EdgeTerm>
    HWY_INLINE void up(size_t i, size_t lowest, const EdgeTerm& edge_term) const {
        const Sizes& sizes = group.sizes();
        const size_t inputs = sizes.inputs;
        const V beta = all(group.plan.beta);
        const V* const last_row =
            &group[sizes.at.last_rows + (i + inputs - sizes.entries) * sizes.entries];
        std::array<V, Width> sums;
        NEUROMODE_UNROLLED
        for (size_t k = 0; k < Width; ++k) {
            sums[k] = last_row[lowest + k] * fraction;
            s(i, lowest + k) = hn::NegMulAdd(mean[i], mean[lowest + k], sums[k]);
        }
        // The first `ended` of them have left the matrix.
        const auto step = [&](size_t column, size_t ended) NEUROMODE_INLINED {
            i -= inputs;
            const V weighted = newest_share * z[i];
            const V row_mean = mean[i];
            NEUROMODE_UNROLLED
            for (size_t k = 0; k < Width; ++k) {
                if (k >= ended) {
                    const size_t j = column + k - ended;
                    const V added = hn::MulAdd(weighted, z[j], edge_term(i * (i + 1) / 2 + j));
                    sums[k] = hn::MulAdd(beta, sums[k], added);
                    s(i, j) = hn::NegMulAdd(row_mean, mean[j], sums[k]);
                }
            }
        };
        for (size_t column = lowest; column >= inputs; column -= inputs) {
            step(column - inputs, 0);
        }
        NEUROMODE_IF_FIXED
        for (size_t ended = inputs - lowest % inputs; ended < Width; ended += inputs) {
            step(0, ended);
        }
    }
};

/// The moments of the window as a solver wants them.
struct Moments {
    V* mean;            ///< [entries] In the input's unit.
    Matrix covariance;  ///< The lower triangle, of f and then p; the gap is left out.
};

HWY_INLINE Moments take_moments(const Sizes& sizes, Scratch& scratch) {
    const size_t kept = sizes.future + sizes.past;
    return {scratch.take(sizes.entries),
            scratch.matrix(sizes.entries, sizes.entries).block(0, 0, kept, kept)};
}

/// Leaves them where take_moments finds them.
HWY_NOINLINE void rebuild_moments(const Group group, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t inputs = sizes.inputs;
    const size_t entries = sizes.entries;
    const Moments moments = take_moments(sizes, scratch);
    V* const mean = moments.mean;
    const Matrix s = moments.covariance.block(0, 0, entries, entries);
    V* const z = scratch.take(entries);

    const V weight = rebuild_sums(group, z, mean);
    const V fraction = all(1) / hn::Max(group[at.total_weight], all(tiny));
    NEUROMODE_BY_FOURS
    for (size_t i = 0; i < entries; ++i) {
        mean[i] *= fraction;
    }
    const auto fill = [&](const auto& edge_term) NEUROMODE_INLINED {
        const Climb climb{group, s, mean, z, fraction, weight * fraction};
        for (size_t last = entries - inputs; last < entries; ++last) {
            for_tiles<4>(0, last + 1, [&](auto width, size_t lowest) NEUROMODE_INLINED {
                climb.up<decltype(width)::value>(last, lowest, edge_term);
            });
        }
    };
    if (has_edges(group)) {
        fill([&](size_t index)
                 NEUROMODE_INLINED { return group[at.edge_products + index] * fraction; });
    } else {
        fill([](size_t /*index*/) NEUROMODE_INLINED { return zero(); });
    }
    const size_t future = sizes.future;
    const size_t kept = future + sizes.past;
    const size_t gap = entries - kept;
    for (size_t i = future; gap > 0 && i < kept; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            s(i, j) = s(i + gap, j < future ? j : j + gap);
        }
    }
    add_pivots(group, mean);
    if (!group.plan.options.center) {
        const auto entry = [=](size_t i) { return i < future ? i : i + gap; };
        for (size_t i = 0; i < kept; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                s(i, j) = hn::MulAdd(mean[entry(i)], mean[entry(j)], s(i, j));
            }
        }
        std::fill_n(mean, entries, zero());
    }
}

/// Adds `ridge` times the mean variance to a diagonal block. Returns the lanes that have variance.
HWY_INLINE Mask add_ridge(const Matrix block, double ridge) {
    V trace = zero();
    for (size_t i = 0; i < block.rows; ++i) {
        trace += block(i, i);
    }
    const V lift = trace * all(ridge / static_cast<double>(block.rows));
    for (size_t i = 0; i < block.rows; ++i) {
        block(i, i) += lift;
    }
    return trace > all(1e-120);  // Far below the square of the smallest float32.
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
