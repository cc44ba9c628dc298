// The weighted mean and covariance of the complete windows, at O(entries) a sample.
//
// Instead of shrinking the past by β, each new window gets a weight w that is 1/β times the last.
// Windows are shifted copies of each other, so with m inputs S = Σ w z zᵀ obeys
//
//     S[i][j] = β S[i+m][j+m] + w z[i] z[j] + E[i][j]
//
// where z is the newest window, or 0 during a break. E holds what the shift gets wrong at the ends
// of unbroken segments: −w z zᵀ from just before each began and +w z zᵀ from where each ended. So
// only the last m rows of S are kept up, and E changes only at breaks. Σ w z and Σ w follow the
// same rule, with the constant 1 as one more input. All of it is taken about a pivot near the
// signal, or the variance would be lost in the square of a large offset.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Copies `samples` samples of a window, each less its input's pivot.
HWY_INLINE void centre(const Group group, const V* raw, size_t samples, V* centred) {
    const size_t inputs = group.sizes().inputs;
    for (size_t input = 0; input < inputs; ++input) {
        const V pivot = group[group.sizes().at.pivot + input];
        NEUROMODE_BY_FOURS
        for (size_t entry = input; entry < samples * inputs; entry += inputs) {
            centred[entry] = raw[entry] - pivot;
        }
    }
}

/// False only if the products of E are 0 in every lane.
HWY_INLINE bool has_edges(const Group group) {
    return any(group[group.sizes().at.edgeless] == zero());
}

/// The lanes whose input has not left the pivot in any finished segment.
HWY_INLINE Mask never_moved(const Group group) {
    const Sizes& sizes = group.sizes();
    const size_t edge = sizes.entries - sizes.inputs;
    V squares = zero();
    for (size_t input = 0; input < sizes.inputs; ++input) {
        squares += group[group.sizes().at.last_rows + input * sizes.entries + edge + input];
    }
    for (size_t i = 0; i < edge; ++i) {
        squares += hn::Abs(group[group.sizes().at.edge_products + i * (i + 1) / 2 + i]);
    }
    return squares == zero();
}

/// Starts and stops learning so that it goes on in the lanes of `learning`, from the sample after
/// the window `before`.
HWY_NOINLINE void switch_learning(const Group group, Mask learning, const V* before,
                                  Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const V change = group[at.learning] - one_where(learning);  // −1 starts and +1 stops.
    group[at.learning] = one_where(learning);

    // The level at which a dead channel sat says nothing about its signal: begin afresh.
    const Mask fresh = hn::And(change < zero(), never_moved(group));
    for (size_t input = 0; input < sizes.inputs; ++input) {
        assign_where(fresh, group[at.pivot + input], before[input]);
    }
    for (const size_t offset : {at.windows, at.total_weight, at.edge_weight}) {
        assign_where(fresh, group[offset], zero());
    }

    const size_t edge = sizes.entries - sizes.inputs;
    V* const z = scratch.take(edge);
    centre(group, before, sizes.window - 1, z);
    const V weight = change * group[at.weight];
    group[at.edge_weight] += weight;
    group[at.edgeless] = zero();
    V* products = &group[at.edge_products];
    for (size_t i = 0; i < edge; ++i) {
        const V weighted = weight * z[i];
        group[at.edge_sums + i] += weighted;
        for (size_t j = 0; j <= i; ++j, ++products) {
            *products = hn::MulAdd(weighted, z[j], *products);
        }
    }
}

/// Keeps the growing weights in range. Scaling by a power of two is exact, so no result depends
/// on when it happens. Terms far too old to matter are dropped before they turn denormal.
HWY_INLINE void rescale_weights(const Group group) {
    const Mask heavy = group[group.sizes().at.weight] > all(0x1p64);
    if (!any(heavy)) {
        return;
    }
    const V factor = hn::IfThenElse(heavy, all(0x1p-128), all(1));
    group[group.sizes().at.weight] *= factor;
    for (size_t offset = group.sizes().at.total_weight; offset < group.sizes().at.weighted_end;
         ++offset) {
        const V scaled = group[offset] * factor;
        group[offset] = hn::IfThenZeroElse(hn::And(heavy, hn::Abs(scaled) < all(1e-220)), scaled);
    }
}

/// row[col + i] += Σ factor(t) × (window t)[col + i], for i below `Width`.
template <size_t Width, class Factor>
HWY_INLINE void add_products(V* row, const Chunk chunk, size_t col, size_t samples,
                             const Factor& factor) {
    std::array<V, Width> sums;
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < Width; ++i) {
        sums[i] = row[col + i];
    }
    for (size_t t = 0; t < samples; ++t) {
        const V weighted = factor(t);
        const V* const z = chunk.window(t) + col;
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < Width; ++i) {
            sums[i] = hn::MulAdd(weighted, z[i], sums[i]);
        }
    }
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < Width; ++i) {
        row[col + i] = sums[i];
    }
}

/// Adds the windows of samples [first, end) in the lanes that are learning.
HWY_NOINLINE void accumulate(const Group group, const Chunk raw, size_t first, size_t end,
                             Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t samples = end - first;
    const size_t inputs = sizes.inputs;
    const Mask learning = is_set(group[at.learning]);
    const Chunk chunk = take_chunk(sizes, scratch);
    centre(group, raw.window_before(end), samples + sizes.window - 1, chunk.window_before(samples));

    V* const weighted_oldest = scratch.take(chunk_samples);
    const V growth = hn::IfThenElse(learning, all(1 / group.plan.beta), all(1));
    V weight = zero();
    V total = zero();
    for (size_t input = 0; input < inputs; ++input) {
        const size_t oldest = sizes.entries - inputs + input;
        V sum = group[at.last_sums + input];
        weight = group[at.weight];
        total = group[at.total_weight];
        const auto weigh = [&](size_t t) NEUROMODE_INLINED {
            weight *= growth;
            const V counted = hn::IfThenElseZero(learning, weight);
            total += counted;
            weighted_oldest[t] = counted * chunk.window(t)[oldest];
            sum += weighted_oldest[t];
            return weighted_oldest[t];
        };
        const auto recall = [&](size_t t) NEUROMODE_INLINED { return weighted_oldest[t]; };
        V* const row = &group[at.last_rows + input * sizes.entries];
        // The weights form a chain, so they are found beside the first tile's products.
        constexpr size_t widest = roomy ? 20 : 10;
        const size_t early = oldest + 1 >= widest ? widest : 0;
        if (early > 0) {
            add_products<widest>(row, chunk, 0, samples, weigh);
        } else {
            for (size_t t = 0; t < samples; ++t) {
                weigh(t);
            }
        }
        for_tiles<widest>(early, oldest + 1, [&](auto width, size_t col) NEUROMODE_INLINED {
            add_products<decltype(width)::value>(row, chunk, col, samples, recall);
        });
        group[at.last_sums + input] = sum;
    }
    group[at.weight] = weight;
    group[at.total_weight] = total;
    group[at.windows] += hn::IfThenElseZero(learning, all(static_cast<double>(samples)));
    rescale_weights(group);
}

/// Rebuilds Σ w z. Leaves the newest window, centred, in `z`, and returns its weight.
HWY_INLINE V rebuild_sums(const Group group, V* z, V* sums) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t edge = sizes.entries - sizes.inputs;
    const V weight = group[at.learning] * group[at.weight];
    centre(group, &group[at.history], sizes.window, z);
    copy_vectors(&group[at.last_sums], sizes.inputs, sums + edge);
    NEUROMODE_IF_FIXED
    for (size_t i = edge; i-- > 0;) {
        sums[i] = hn::MulAdd(all(group.plan.beta), sums[i + sizes.inputs],
                             hn::MulAdd(weight, z[i], group[at.edge_sums + i]));
    }
    return weight;
}

/// Moves the pivot to the mean where the signal has wandered ten standard deviations from it.
/// With d the move, every Σ w a b becomes Σ w a b − d_a Σ w b − d_b Σ w a + d_a d_b Σ w.
HWY_NOINLINE void follow_with_pivot(const Group group, Mask due, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    const size_t inputs = sizes.inputs;
    const size_t edge = sizes.entries - inputs;
    const V total = group[at.total_weight];
    V* const move = scratch.take(inputs);
    bool needed = false;
    for (size_t input = 0; input < inputs; ++input) {
        const V sum = group[at.last_sums + input];
        const V squares = group[at.last_rows + input * sizes.entries + edge + input];
        const Mask far = hn::And(due, sum * sum > all(0.99) * squares * total);
        const V pivot = group[at.pivot + input];
        move[input] = hn::IfThenElseZero(far, (pivot + sum / total) - pivot);
        needed = needed || any(far);
    }
    if (!needed) {
        return;
    }

    const auto shift = [&](V& product, const V* sums, V count, size_t i,
                           size_t j) NEUROMODE_INLINED {
        const V move_i = move[i % inputs];
        product -= move_i * sums[j] + move[j % inputs] * (sums[i] - move_i * count);
    };
    V* const sums = scratch.take(sizes.entries);
    rebuild_sums(group, scratch.take(sizes.entries), sums);
    for (size_t input = 0; input < inputs; ++input) {
        for (size_t j = 0; j <= edge + input; ++j) {
            shift(group[at.last_rows + input * sizes.entries + j], sums, total, edge + input, j);
        }
        group[at.last_sums + input] -= move[input] * total;
        group[at.pivot + input] += move[input];
    }
    group[at.edgeless] = zero();
    V* products = &group[at.edge_products];
    for (size_t i = 0; i < edge; ++i) {
        for (size_t j = 0; j <= i; ++j, ++products) {
            shift(*products, &group[at.edge_sums], group[at.edge_weight], i, j);
        }
    }
    for (size_t i = 0; i < edge; ++i) {
        group[at.edge_sums + i] -= move[i % inputs] * group[at.edge_weight];
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
