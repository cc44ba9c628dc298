// The Cholesky factor of a long window's covariance in O(entries²), by the Schur algorithm.
//
// With m inputs, and no break within memory, the rule in moments-inl.hpp gives
//
//     C[i+m][j+m] = (C[i][j] + y[i] y[j] − x[i] x[j]) / β
//
// where x comes from the newest window and y from the one before learning began. So each column of
// the factor is the one m places before, moved down m rows, and changed by m + 2 terms of rank one:
// y, x, and the factor's first m columns. The ridge is put on the first m entries, and so grows by
// 1/β along the diagonal.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// For a shorter window the dense factor is as fast.
HWY_INLINE bool has_shifted_shape(const Sizes& sizes) {
    return !sizes.is_mode && !sizes.has_target && sizes.entries >= 8 * (sizes.inputs + 3) &&
           sizes.entries == sizes.future + sizes.past;
}

/// With so long a memory the ridge grows by at most 2%.
HWY_INLINE bool may_be_shifted(const Group group) {
    const NeuronOptions& options = group.plan.options;
    return has_shifted_shape(group.sizes()) && options.center &&
           options.memory >= 50 * static_cast<double>(group.sizes().window);
}

struct Edges {
    Mask faded;   ///< All that E holds is below the rounding of S.
    Mask single;  ///< It is the term of one start. That has rank one, as its diagonal shows.
};

HWY_INLINE Edges classify_edges(const Group group) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const V weight = group[at.edge_weight];
    const V rounding = smallest_square(group) * all(0x1p-52);
    const V slight_weight = group[at.total_weight] * all(0x1p-50);
    Edges edges{hn::And(is_set(group[at.edgeless]), hn::Abs(weight) <= slight_weight),
                weight < zero()};
    const bool has_products = has_edges(group);
    // Where weights hardly grow, the terms of two starts can have the diagonal of one.
    const bool whole_rows = group.plan.options.memory > 1e9;
    const V* const sums = &group[at.edge_sums];
    for (size_t i = 0; i < sizes.entries - sizes.inputs; ++i) {
        edges.faded = hn::And(edges.faded, sums[i] * sums[i] <= slight_weight * rounding);
        for (size_t j = whole_rows ? 0 : i; j <= i; ++j) {
            const V wanted = sums[i] * sums[j];
            const V product = has_products ? group[at.edge_products + i * (i + 1) / 2 + j] : zero();
            edges.single =
                hn::And(edges.single, hn::Abs(wanted - product * weight) <=
                                          all(1e-14) * hn::Abs(wanted) - weight * rounding);
        }
    }
    return edges;
}

/// The factor in the making, and its terms: y, x, and then the first columns. The one that adds
/// comes first, so that no pivot on the way is smaller than the last.
struct Shifted {
    static constexpr size_t padding = 8;
    static constexpr size_t height = roomy ? 4 : 2;
    static constexpr size_t most_terms = height + 1;  ///< With more, there are `height` inputs.

    HWY_INLINE Shifted(const Sizes& sizes, Scratch& scratch)
        : inputs(sizes.inputs),
          terms(inputs + 2),
          moments(take_moments(sizes, scratch)),
          factor(moments.covariance),
          y(scratch.take(sizes.entries + padding)),
          x(scratch.take(sizes.entries + padding)),
          weights(scratch.take(terms)),
          rests(scratch.matrix(height, terms)),
          steps(scratch.matrix(sizes.entries, 2 * terms + 2)) {}

    [[nodiscard]] HWY_INLINE V& root(size_t column) const { return steps(column, 2 * terms); }
    /// From the size of the column that it is made of to its own.
    [[nodiscard]] HWY_INLINE V& scale(size_t column) const { return steps(column, 2 * terms + 1); }

    size_t inputs;
    size_t terms;
    Moments moments;
    Matrix factor;
    V* y;
    V* x;
    V* weights;
    Matrix rests;  ///< What is left of each term, in the rows at hand.
    Matrix steps;  ///< For each column and term: what a row's rest loses, and its entry gains.
    size_t first_term = 0;  ///< 1 if y is 0 in every lane. Leaving it out changes no bit.
};

/// With p and q the shares of the newest window z and of the edge z₀ in the total weight, both
/// taken about the mean of a sample before, x = √(p (1 − p)) (z − q z₀ / (1 − p)) and
/// y = √(−q β / (1 − p)) z₀. Also finds the means, about the pivot.
HWY_INLINE void find_shift_terms(const Group group, const Shifted& s, Mask faded) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    V* const mean = s.moments.mean;
    const V fraction = all(1) / hn::Max(group[at.total_weight], all(tiny));
    const V p = rebuild_sums(group, s.x, mean) * fraction;
    const V edge_share = hn::IfThenZeroElse(faded, fraction);
    const V q = group[at.edge_weight] * edge_share;
    const V rest = hn::Max(all(1) - p, all(tiny));
    const V inverse_rest = all(1) / rest;
    const V x_scale = hn::Sqrt(p * rest);
    const V y_scale = inverse_root(hn::Neg(q) * rest * all(1 / group.plan.beta));
    for (size_t i = 0; i < sizes.entries; ++i) {
        mean[i] *= fraction;
    }
    size_t i = 0;
    for (; i + s.inputs < sizes.entries; ++i) {
        const V before = mean[i + s.inputs];
        const V edge = hn::NegMulAdd(q, before, group[at.edge_sums + i] * edge_share);
        s.x[i] = x_scale * hn::NegMulAdd(edge, inverse_rest, s.x[i] - before);
        s.y[i] = y_scale * edge;
    }
    for (; i < sizes.entries + Shifted::padding; ++i) {
        s.x[i] = s.y[i] = zero();
    }
}

/// sums[i] += sign × Σ βʲ v[i + j m] v[column + j m]
HWY_INLINE void add_climb(const Group group, const V* v, double sign, size_t column, V* sums,
                          V* faded) {
    const size_t inputs = group.sizes().inputs;
    const size_t edge = group.sizes().entries - inputs;
    V power = all(sign);
    for (size_t j = 0; j < edge; j += inputs, power *= all(group.plan.beta)) {
        faded[j] = power * v[column + j];
    }
    for (size_t i = column; i < edge; i += Shifted::padding) {
        std::array<V, Shifted::padding> tile;
        NEUROMODE_UNROLLED
        for (size_t k = 0; k < tile.size(); ++k) {
            tile[k] = sums[i + k];
        }
        for (size_t j = 0; i + j < edge; j += inputs) {
            NEUROMODE_UNROLLED
            for (size_t k = 0; k < tile.size(); ++k) {
                tile[k] = hn::MulAdd(faded[j], v[i + j + k], tile[k]);
            }
        }
        NEUROMODE_UNROLLED
        for (size_t k = 0; k < tile.size(); ++k) {
            sums[i + k] = tile[k];
        }
    }
}

/// Follows the diagonals of C up from its last rows to its first columns, which it leaves in the
/// factor's place. Returns the mean variance.
HWY_INLINE V find_first_columns(const Group group, const Shifted& s, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const size_t entries = sizes.entries;
    const size_t edge = entries - s.inputs;
    const V fraction = all(1) / hn::Max(group[sizes.at.total_weight], all(tiny));
    const V beta = all(group.plan.beta);
    const auto last_rows = [&](size_t i, size_t j) NEUROMODE_INLINED {
        return hn::NegMulAdd(s.moments.mean[i], s.moments.mean[j],
                             group[sizes.at.last_rows + (i - edge) * entries + j] * fraction);
    };
    V* const sums = scratch.take(entries + Shifted::padding);
    V* const faded = scratch.take(entries);
    std::fill_n(sums + entries, Shifted::padding, zero());
    V trace = zero();
    for (size_t column = 0; column < s.inputs; ++column) {
        V power = all(1);
        for (size_t up = 0; up <= edge; up += s.inputs, power *= beta) {
            for (size_t i = std::max(edge, column + up); i < entries; ++i) {
                sums[i - up] = power * last_rows(i, column + up);
            }
        }
        add_climb(group, s.x, 1, column, sums, faded);
        if (s.first_term == 0) {
            add_climb(group, s.y, -1, column, sums, faded);
        }
        for (size_t i = column; i < entries; ++i) {
            s.factor(i, column) = sums[i];
        }
        V variance = last_rows(edge + column, edge + column);
        trace += variance;
        for (size_t i = edge + column; i >= s.inputs;) {
            i -= s.inputs;
            variance = hn::MulAdd(beta, variance, hn::NegMulAdd(s.y[i], s.y[i], s.x[i] * s.x[i]));
            trace += variance;
        }
    }
    return trace * all(1 / static_cast<double>(entries));
}

HWY_INLINE void set_pivot(const Shifted& s, size_t column, V pivot) {
    s.root(column) = hn::Sqrt(pivot);
    s.factor(column, column) = s.root(column) * (all(1) / pivot);
}

/// Returns the least of their pivots.
HWY_INLINE V factor_first_columns(const Shifted& s, V lift, V floor) {
    V least = all(std::numeric_limits<double>::max());
    for (size_t column = 0; column < s.inputs; ++column) {
        for (size_t i = column; i < s.factor.rows; ++i) {
            V rest = s.factor(i, column);
            for (size_t k = 0; k < column; ++k) {
                rest = hn::NegMulAdd(s.factor(i, k), s.factor(column, k), rest);
            }
            if (i == column) {
                least = hn::Min(least, rest + lift);
                set_pivot(s, column, hn::Max(rest + lift, floor));
            } else {
                s.factor(i, column) = rest * s.factor(column, column);
            }
        }
    }
    return least;
}

/// Applies `Count` terms to the rows from `top`, left of their diagonal. The rests stay in
/// registers. Each row is made of the finished row m above, so a second sweep needs m ≥ `height`.
template <size_t Count>
HWY_NOINLINE void sweep_rows(const Shifted& s, size_t top, size_t term) {
    constexpr size_t height = Shifted::height;
    const size_t step = s.factor.row_step;
    const size_t back = term == s.first_term ? s.inputs * (step + 1) : 0;
    const bool is_last = term + Count == s.terms;
    std::array<V, height * Count> rests;
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < rests.size(); ++i) {
        rests[i] = s.rests(i / Count, term + i % Count);
    }
    const V* pairs = &s.steps(s.inputs, 2 * term);
    const size_t pairs_step = s.steps.row_step;
    const size_t scale_at = 2 * (s.terms - term) + 1;
    V* const end = &s.factor(top, top);
    for (V* place = &s.factor(top, s.inputs); place != end; ++place, pairs += pairs_step) {
        std::array<V, height> entries;
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < height; ++i) {
            entries[i] = (place - back)[i * step];
        }
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < rests.size(); ++i) {
            V& rest = rests[i % height * Count + i / height];
            rest = hn::NegMulAdd(pairs[2 * (i / height)], entries[i % height], rest);
            entries[i % height] =
                hn::MulAdd(pairs[2 * (i / height) + 1], rest, entries[i % height]);
        }
        const V scale = is_last ? pairs[scale_at] : all(1);
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < height; ++i) {
            place[i * step] = entries[i] * scale;
        }
    }
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < rests.size(); ++i) {
        s.rests(i / Count, term + i % Count) = rests[i];
    }
}

/// Finds a column's steps from what is left of the terms in its diagonal's row. Returns its pivot.
HWY_INLINE V eliminate(const Shifted& s, size_t column, const V* rests, V growth, V floor) {
    const size_t source = column - s.inputs;
    const V root = s.root(source);
    const V inverse_root = s.factor(source, source);
    V pivot = root * root * growth;
    for (size_t k = s.first_term; k < s.terms; ++k) {
        const V weighted = s.weights[k] * rests[k];
        const V next = hn::Max(hn::MulAdd(weighted, rests[k], pivot), k == 0 ? zero() : floor);
        const V inverse = all(1) / next;
        s.steps(column, 2 * k) = rests[k] * inverse_root;
        s.steps(column, 2 * k + 1) = weighted * root * inverse;
        s.weights[k] *= pivot * inverse;
        pivot = next;
    }
    set_pivot(s, column, pivot);
    s.scale(column) = s.root(column) * inverse_root;
    return pivot;
}

/// Finishes `count` rows, and returns the least of their pivots. Unless they are the first, there
/// must be `height` of them.
HWY_INLINE V finish_rows(const Shifted& s, size_t top, size_t count, V growth, V floor) {
    for (size_t i = 0; i < count; ++i) {
        s.rests(i, 0) = s.y[top + i - s.inputs];
        s.rests(i, 1) = s.x[top + i - s.inputs];
        copy_vectors(&s.factor(top + i, 0), s.inputs, &s.rests(i, 2));
    }
    if (top > s.inputs) {
        for_tiles<Shifted::most_terms>(s.first_term, s.terms,
                                       [&](auto terms, size_t term) NEUROMODE_INLINED {
                                           sweep_rows<decltype(terms)::value>(s, top, term);
                                       });
    }
    V least = all(std::numeric_limits<double>::max());
    for (size_t done = 0, column = top; done < count; ++done, ++column) {
        least = hn::Min(least, eliminate(s, column, &s.rests(done, 0), growth, floor));
        for (size_t i = done + 1; i < count; ++i) {
            V entry = s.factor(top + i - s.inputs, column - s.inputs);
            for (size_t k = s.first_term; k < s.terms; ++k) {
                s.rests(i, k) = hn::NegMulAdd(s.steps(column, 2 * k), entry, s.rests(i, k));
                entry = hn::MulAdd(s.steps(column, 2 * k + 1), s.rests(i, k), entry);
            }
            s.factor(top + i, column) = entry * s.scale(column);
        }
    }
    return least;
}

/// Leaves the means, and the factor as factor_cholesky would, where take_moments finds them.
/// Returns the lanes of `due` in which that worked: not those with a break within memory, nor those
/// with a pivot so small that rounding or the ridge matters.
HWY_NOINLINE Mask factor_shifted(const Group group, Mask due, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const Edges edges = classify_edges(group);
    const Mask unbroken =
        hn::And(hn::And(due, is_set(group[sizes.at.learning])), hn::Or(edges.faded, edges.single));
    if (!any(unbroken)) {
        return unbroken;
    }
    Shifted s(sizes, scratch);
    s.first_term = any(hn::AndNot(edges.faded, unbroken)) ? 0 : 1;
    find_shift_terms(group, s, hn::Or(edges.faded, hn::Not(unbroken)));
    const V variance = find_first_columns(group, s, scratch);
    add_pivots(group, s.moments.mean);

    const V growth = all(1 / group.plan.beta);
    const V floor = hn::Max(variance * all(std::max(1e-10, 1000 * group.plan.ridge)), all(1e-120));
    V least = factor_first_columns(s, variance * all(group.plan.ridge), floor);
    s.weights[0] = growth;
    s.weights[1] = hn::Neg(growth);
    std::fill_n(s.weights + 2, s.inputs, all(-1));
    size_t count = (sizes.entries - s.inputs - 1) % Shifted::height + 1;
    for (size_t top = s.inputs; top < sizes.entries && any(hn::And(unbroken, least > floor));
         top += std::exchange(count, Shifted::height)) {
        least = hn::Min(least, finish_rows(s, top, count, growth, floor));
    }
    return hn::And(unbroken, least > floor);
}

HWY_INLINE size_t shifted_scratch_size(const Sizes& sizes) {
    return (sizes.entries + Shifted::padding) * (2 * sizes.inputs + 11);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
