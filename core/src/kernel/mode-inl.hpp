// One refresh of the normal-mode neuron (Golkar et al., equation 8).
//
// The best linear map from one lag vector to the next is a companion matrix, whose first row c
// predicts the next sample: C_pp c = C_pf. A mode's filter is its left eigenvector, scaled so that
// the response is the mode's present value.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// A root whose imaginary part is below this is real.
constexpr double real_enough = 1e-7;

/// Writes the filter of eigenvalue λ, or twice its real part for a complex pair.
///
/// The left eigenvector has v₀ = 1, vₖ = λ vₖ₋₁ − cₖ₋₁ and vₙ = 0. The recurrence runs in the
/// direction in which it shrinks errors. The mode itself is wₖ = λ⁻ᵏ, so the scale is 1 / (v · w).
HWY_INLINE void mode_filter(const V* c, size_t count, Complex root, V* taps, Scratch scratch) {
    auto* const v = reinterpret_cast<Complex*>(scratch.take(2 * count));
    const Complex inverse = reciprocal(root);
    const Mask grows = norm(root) > all(1);
    v[0] = {all(1), zero()};
    for (size_t k = 1; k < count; ++k) {
        v[k] = multiply_add(root, v[k - 1], {hn::Neg(c[k - 1]), zero()});
    }
    Complex later{zero(), zero()};
    Complex overlap{zero(), zero()};
    for (size_t k = count; k-- > 0;) {
        later = times({later.re + c[k], later.im}, inverse);
        v[k] = choose(grows, later, v[k]);
        overlap = multiply_add(overlap, inverse, v[k]);
    }
    const Complex scale = reciprocal(overlap);
    const V copies = hn::IfThenElse(root.im > zero(), all(2), all(1));
    for (size_t k = 0; k < count; ++k) {
        const V tap = copies * times(v[k], scale).re;
        taps[k] = hn::IfThenElseZero(hn::Abs(tap) < all(1e100), tap);  // A root at 0 has no filter.
    }
}

/// The root for one mode: the largest in modulus of those not `taken`, which it then joins.
struct Choice {
    Complex root;
    V modulus;
    V number;  ///< From 1; 0 if none is left.
};

/// The root that the mode was before keeps its place unless another leads by more than `lead`.
HWY_INLINE Choice choose_root(const Complex* roots, const V* moduli, V* taken, size_t count,
                              V previous, V lead) {
    Choice best{{zero(), zero()}, zero(), zero()};
    V best_score = all(-1);
    for (size_t i = 0; i < count; ++i) {
        const V number = all(static_cast<double>(i + 1));
        const V score = moduli[i] * (all(1) + hn::IfThenElseZero(number == previous, lead));
        const Mask better = hn::AndNot(is_set(taken[i]), score > best_score);
        best.root = choose(better, roots[i], best.root);
        assign_where(better, best.modulus, moduli[i]);
        assign_where(better, best.number, number);
        assign_where(better, best_score, score);
    }
    for (size_t i = 0; i < count; ++i) {
        taken[i] += one_where(best.number == all(static_cast<double>(i + 1)));
    }
    best.root.im = hn::IfThenElseZero(best.root.im > all(real_enough), best.root.im);
    return best;
}

/// Updates the filters in the lanes of `due`, and returns those in which that worked.
HWY_NOINLINE Mask solve_mode(const Group group, Mask due, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const Matrix covariance = take_moments(sizes, scratch).covariance;
    const StateOffsets& at = sizes.at;
    const size_t count = sizes.past;
    const Matrix past = covariance.block(1, 1, count, count);
    const Matrix weights{scratch.take(count), count, 1, 1, 1};
    V* const c = weights.data;
    for (size_t k = 0; k < count; ++k) {
        c[k] = covariance(k + 1, 0);
    }
    const Mask varies = add_ridge(past, group.plan.ridge);
    factor_cholesky(past);
    substitute<Triangle::lower>(past, weights);
    substitute<Triangle::upper>(past.transposed(), weights);
    const Mask solvable = hn::And(hn::And(due, varies), dot(weights, 0, 0) < all(1e40));

    auto* const roots = reinterpret_cast<Complex*>(&group[at.roots]);
    const Mask accepted = hn::AndNot(follow_roots(c, roots, count, solvable), solvable);
    V* const moduli = scratch.take(count);
    V* const taken = scratch.take(count);
    V* const taps = scratch.take(count);
    V largest = zero();
    for (size_t i = 0; i < count; ++i) {
        taken[i] = one_where(roots[i].im < all(-real_enough));  // Its conjugate stands for it.
        moduli[i] = hn::IfThenZeroElse(is_set(taken[i]), hn::Sqrt(norm(roots[i])));
        largest = hn::Max(largest, moduli[i]);
    }
    // A modulus has a sampling error near √((1 − |λ|²) / windows). A smaller lead is noise.
    const V variance = hn::Max(all(1) - largest * largest, all(1e-3)) * group[at.weight] /
                       hn::Max(group[at.total_weight], all(tiny));
    const V lead = hn::Min(all(0.9 * close_eigenvalues), all(4) * hn::Sqrt(variance));

    for (size_t mode = 0; mode < sizes.modes; ++mode) {
        const Choice choice =
            choose_root(roots, moduli, taken, count, group[at.chosen + mode], lead);
        V rivals = all(-1);  // It is close to itself.
        for (size_t i = 0; i < count; ++i) {
            rivals += one_where(hn::Abs(moduli[i] - choice.modulus) <
                                all(close_eigenvalues) * choice.modulus);
        }
        mode_filter(c, count, choice.root, taps, scratch);
        for (size_t k = 0; k < count; ++k) {
            assign_where(accepted, group[at.filters + mode * sizes.taps + k],
                         hn::IfThenElseZero(is_set(choice.modulus), taps[k]));
        }
        assign_where(accepted, group[at.values + mode], choice.root.re);
        assign_where(accepted, group[at.imaginary + mode], choice.root.im);
        assign_where(accepted, group[at.chosen + mode], choice.number);
        assign_where(accepted, group[at.degenerate + mode], rivals);
    }
    return accepted;
}

HWY_INLINE size_t mode_scratch_size(const Sizes& sizes) {
    return 6 * sizes.past;
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
