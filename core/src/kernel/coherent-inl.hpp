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

/// Rayleigh–Ritz. Gives μ, and the matrix that turns the iterated vectors into the new filters.
HWY_INLINE void find_rotation(const Group group, Mask due, const Matrix images,
                              const Matrix old_images, V* mu, const Matrix rotation,
                              Scratch scratch) {
    const size_t count = images.cols;
    const Matrix products = scratch.matrix(count, count);
    const Matrix ritz = scratch.matrix(count, count);
    const Matrix mix = scratch.matrix(count, count);

    multiply(products, images.transposed(), images);
    diagonalise(products, mu, ritz);
    NEUROMODE_IF_FIXED
    for (size_t j = 0; j < count; ++j) {
        mu[j] = hn::Max(mu[j], zero());
        scale_column(ritz, j, inverse_root(all(1) + mu[j]));  // To unit output variance.
    }
    // The images of the Ritz vectors are orthogonal, with squared length ρ².
    multiply(products, images.transposed(), old_images);
    multiply(mix, ritz.transposed(), products);
    NEUROMODE_IF_FIXED
    for (size_t j = 0; j < count; ++j) {
        scale_column(mix.transposed(), j, (all(1) + mu[j]) / hn::Max(mu[j], all(1e-60)));
    }
    continue_filters(group, due, mu, mix, scratch);
    multiply(rotation, ritz, mix);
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
                            const Matrix retrospective, const V* mu) {
    const Sizes& sizes = group.sizes();
    const StateOffsets& at = sizes.at;
    NEUROMODE_IF_FIXED
    for (size_t mode = 0; mode < sizes.modes; ++mode) {
        const V sign = sign_for(group, predictive, mu, mode);
        scale_column(predictive, mode, sign);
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
HWY_INLINE Mask solve_coherent(const Group group, Mask due, const Matrix covariance,
                               Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const size_t future = sizes.future;
    const size_t past = sizes.past;
    const size_t count = sizes.vectors;
    const Matrix f = covariance.block(0, 0, future, future);
    const Matrix b = covariance.block(future, 0, past, future);
    const Matrix r = covariance.block(future, future, past, past);
    const Mask varies = hn::And(add_ridge(f, group.plan.ridge), add_ridge(r, group.plan.ridge));
    factor_cholesky(covariance, Scratch(scratch).take(covariance.rows));

    const Matrix old_images = scratch.matrix(future, count);
    const Matrix images = scratch.matrix(future, count);
    const Matrix vectors = scratch.matrix(past, count);
    multiply(old_images, b.transposed(),
             Matrix{&group[group.sizes().at.basis], past, count, count, 1});
    for (size_t step = 0; step < group.plan.options.iterations; ++step) {
        multiply(vectors, b, step == 0 ? old_images : images);
        substitute<Triangle::lower>(r, vectors);
        orthonormalise(vectors);  // Halfway through the solve, so that Vᵀ R Rᵀ V = I.
        substitute<Triangle::upper>(r.transposed(), vectors);
        multiply(images, b.transposed(), vectors);
    }

    V* const mu = scratch.take(count);
    const Matrix rotation = scratch.matrix(count, count);
    const Matrix predictive = scratch.matrix(past, count);
    const Matrix retrospective = scratch.matrix(future, sizes.modes);
    find_rotation(group, due, images, old_images, mu, rotation, scratch);
    multiply(predictive, vectors, rotation);
    multiply(retrospective, images, rotation.left(sizes.modes));
    NEUROMODE_IF_FIXED
    for (size_t mode = 0; mode < sizes.modes; ++mode) {
        normalise_column(retrospective, mode);
    }
    substitute<Triangle::upper>(f.transposed(), retrospective);

    V length = zero();
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < count; ++k) {
        length += dot(predictive, k, k) + (k < sizes.modes ? dot(retrospective, k, k) : zero());
    }
    const Mask accepted = hn::And(hn::And(due, varies), length < all(1e200));  // False for NaN.
    adopt_pairs(group, accepted, predictive, retrospective, mu);
    return accepted;
}

HWY_INLINE size_t coherent_scratch_size(const Sizes& sizes) {
    return (3 * sizes.future + 2 * sizes.past + 4 * sizes.vectors + 2) * (sizes.vectors + 1);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
