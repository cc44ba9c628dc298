// One refresh of the coherent-set neuron: power iteration toward the top canonical pairs.
//
// With K = C_pf C_ff⁻¹ C_fp it iterates on K v = μ (C_pp − K) v, where μ = ρ² / (1 − ρ²). That has
// the same vectors as K v = ρ² C_pp v, with far wider gaps when ρ is near 1. The Cholesky factor
// of the window's covariance holds both sides:
//
//     [ C_ff  C_fp ]   [ F  0 ] [ Fᵀ  Bᵀ ]
//     [ C_pf  C_pp ] = [ B  R ] [ 0   Rᵀ ]       K = B Bᵀ,   C_pp − K = R Rᵀ
//
// A vector v's image is a = Bᵀ v, and its retrospective partner is u = F⁻ᵀ a / |a|.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// While the newest tap is below this share of the filter's length, continuity decides the sign.
constexpr double small_tap = 0.1;
/// The same for a filter that sways: about the largest tap of a sinusoid over ten lags.
constexpr double small_swaying_tap = 0.45;

/// Where the steps of a refresh leave their results. Each step is a function of its own and lays
/// this out anew, so that fixed sizes stay constants. GCC loses them in one long function.
struct Workspace {
    HWY_INLINE Workspace(const Sizes& sizes, Scratch& scratch)
        : covariance(take_moments(sizes, scratch).covariance),
          f(covariance.block(0, 0, sizes.future, sizes.future)),
          b(covariance.block(sizes.future, 0, sizes.past, sizes.future)),
          r(covariance.block(sizes.future, sizes.future, sizes.past, sizes.past)),
          old_images(scratch.matrix(sizes.future, sizes.vectors)),
          images(scratch.matrix(sizes.future, sizes.vectors)),
          vectors(scratch.matrix(sizes.past, sizes.vectors)),
          rotation(scratch.matrix(sizes.vectors, sizes.vectors)),
          likeness(scratch.matrix(sizes.vectors, sizes.vectors)),
          mu(scratch.take(sizes.vectors)) {}

    Matrix covariance;
    Matrix f;
    Matrix b;
    Matrix r;
    Matrix old_images;
    Matrix images;
    Matrix vectors;
    Matrix rotation;  ///< Turns the iterated vectors into the new filters.
    Matrix likeness;  ///< Of the new filters to the earlier ones.
    V* mu;
};

/// Returns the lanes that have variance.
HWY_NOINLINE Mask factor_densely(const Group group, Scratch scratch) {
    rebuild_moments(group, scratch);
    const Workspace w(group.sizes(), scratch);
    const Mask varies = hn::And(add_ridge(w.f, group.plan.ridge), add_ridge(w.r, group.plan.ridge));
    factor_cholesky(w.covariance);
    return varies;
}

/// Each lane's own state decides which way it takes, and a group takes both if it must.
HWY_INLINE Mask factor_covariance(const Group group, Mask due, Scratch scratch) {
    if (!may_be_shifted(group)) {
        return factor_densely(group, scratch);
    }
    const Mask shifted = factor_shifted(group, due, scratch);
    if (!any(shifted)) {
        return factor_densely(group, scratch);
    }
    if (!any(hn::AndNot(shifted, due))) {
        return shifted;
    }
    const Moments kept = take_moments(group.sizes(), scratch);
    const Mask varies = factor_densely(group, scratch);
    const Moments dense = take_moments(group.sizes(), scratch);
    const Mask others = hn::Not(shifted);
    for (size_t i = 0; i < kept.covariance.rows; ++i) {
        assign_where(others, kept.mean[i], dense.mean[i]);
        for (size_t j = 0; j <= i; ++j) {
            assign_where(others, kept.covariance(i, j), dense.covariance(i, j));
        }
    }
    return hn::Or(shifted, varies);
}

HWY_NOINLINE void iterate(const Group group, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const Workspace w(sizes, scratch);
    multiply(w.old_images, w.b.transposed(),
             Matrix{&group[sizes.at.basis], sizes.past, sizes.vectors, sizes.vectors, 1});
    Matrix from = w.old_images;
    for (size_t step = 0; step < group.plan.options.iterations; ++step) {
        multiply(w.vectors, w.b, from);
        substitute<Triangle::lower>(w.r, w.vectors);
        orthonormalise(w.vectors);  // Halfway through the solve, so that Vᵀ R Rᵀ V = I.
        substitute<Triangle::upper>(w.r.transposed(), w.vectors);
        multiply(w.images, w.b.transposed(), w.vectors);
        from.data = w.images.data;
    }
}

/// Rayleigh–Ritz. Gives μ and the rotation.
HWY_NOINLINE void find_rotation(const Group group, Mask due, Scratch scratch) {
    const Workspace w(group.sizes(), scratch);
    V* const mu = w.mu;
    const size_t count = w.images.cols;
    const Matrix products = scratch.matrix(count, count);
    const Matrix ritz = scratch.matrix(count, count);
    const Matrix mix = scratch.matrix(count, count);
    const Matrix overlaps = scratch.matrix(count, count);

    multiply(products, w.images.transposed(), w.images);
    multiply(overlaps, w.images.transposed(), w.old_images);
    diagonalise(products, mu, ritz);
    NEUROMODE_IF_FIXED
    for (size_t j = 0; j < count; ++j) {
        mu[j] = hn::Max(mu[j], zero());
        scale_column(ritz, j, inverse_root(all(1) + mu[j]));  // To unit output variance.
    }
    // The images of the Ritz vectors are orthogonal, with squared length ρ².
    multiply(mix, ritz.transposed(), overlaps);
    NEUROMODE_IF_FIXED
    for (size_t j = 0; j < count; ++j) {
        scale_column(mix.transposed(), j, (all(1) + mu[j]) / hn::Max(mu[j], all(1e-60)));
    }
    const Matrix old_parts = products;  // Its room is free again.
    copy_vectors(mix.data, count * mix.row_step, old_parts.data);
    continue_filters(group, due, mu, mix, scratch);
    carry_likeness(group, old_parts, mix, w.likeness, scratch);
    keep_signs(group, mu, mix, w.likeness);
    multiply(w.rotation, ritz, mix);
}

/// −1 where a filter's newest tap is clearly negative; a first filter has no sign to continue.
HWY_INLINE V sign_for(const Group group, const Matrix filters, const V* mu, size_t mode) {
    V newest = zero();
    NEUROMODE_IF_FIXED
    for (size_t input = 0; input < group.sizes().inputs; ++input) {
        newest += filters(input, mode);
    }
    const V small = hn::IfThenElse(sways(group, mu, mode), all(small_swaying_tap), all(small_tap));
    const V margin =
        group[group.sizes().at.has_filter] * small * hn::Sqrt(dot(filters, mode, mode));
    return hn::IfThenElse(newest + margin < zero(), all(-1), all(1));
}

/// Stores the new filters in the lanes of `accepted`.
HWY_INLINE void adopt_pairs(const Group group, Mask accepted, const Matrix predictive,
                            const Matrix retrospective, const V* mu, const Matrix likeness) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    NEUROMODE_IF_FIXED
    for (size_t mode = 0; mode < sizes.modes; ++mode) {
        const V sign = sign_for(group, predictive, mu, mode);
        scale_column(predictive, mode, sign);
        scale_column(likeness, mode, sign);
        V* const pair = &group[at.filters + 2 * mode * sizes.taps];
        NEUROMODE_IF_FIXED
        for (size_t tap = 0; tap < predictive.rows; ++tap) {
            assign_where(accepted, pair[tap], predictive(tap, mode));
        }
        NEUROMODE_IF_FIXED
        for (size_t tap = 0; tap < retrospective.rows; ++tap) {
            assign_where(accepted, pair[sizes.taps + tap], sign * retrospective(tap, mode));
        }
        assign_where(accepted, group[at.values + mode], hn::Sqrt(mu[mode] / (all(1) + mu[mode])));
    }
    store_likeness(group, accepted, likeness);
    V* basis = &group[at.basis];
    NEUROMODE_IF_FIXED
    for (size_t tap = 0; tap < predictive.rows; ++tap) {
        NEUROMODE_IF_FIXED
        for (size_t k = 0; k < predictive.cols; ++k, ++basis) {
            assign_where(accepted, *basis, predictive(tap, k));
        }
    }
}

/// Updates the filters in the lanes of `due`, and returns those in which that worked.
HWY_INLINE Mask solve_coherent(const Group group, Mask due, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const size_t count = sizes.vectors;
    const Mask varies = factor_covariance(group, due, scratch);
    fetch_next(group, sizes.at.solved_at, sizes.at.basis);
    fetch_next(group, sizes.at.edgeless, sizes.at.size);
    iterate(group, scratch);
    fetch_next(group, 0, sizes.at.edge_products);
    find_rotation(group, due, scratch);

    const Workspace w(sizes, scratch);
    const Matrix predictive = scratch.matrix(sizes.past, count);
    const Matrix retrospective = scratch.matrix(sizes.future, sizes.modes);
    multiply(retrospective, w.images, w.rotation.left(sizes.modes));
    multiply(predictive, w.vectors, w.rotation);
    NEUROMODE_IF_FIXED
    for (size_t mode = 0; mode < sizes.modes; ++mode) {
        normalise_column(retrospective, mode);
    }
    substitute<Triangle::upper>(w.f.transposed(), retrospective);

    V length = zero();
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < count; ++k) {
        length += dot(predictive, k, k) + (k < sizes.modes ? dot(retrospective, k, k) : zero());
    }
    const Mask accepted = hn::And(hn::And(due, varies), length < all(1e200));  // False for NaN.
    adopt_pairs(group, accepted, predictive, retrospective, w.mu, w.likeness);
    return accepted;
}

HWY_INLINE size_t coherent_scratch_size(const Sizes& sizes) {
    return (3 * sizes.future + 2 * sizes.past + 7 * sizes.vectors + 2) * (sizes.vectors + 1);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
