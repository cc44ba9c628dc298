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

namespace neuromode::kernel::HWY_NAMESPACE {

/// Modes whose μ are this far apart, relative to the smaller, are always told apart.
constexpr double clear_gap = 0.09;

/// While the newest tap is below this share of the filter's length, continuity decides the sign.
constexpr double small_tap = 0.1;

HWY_INLINE V relative_gap(V a, V b) {
    return hn::Abs(a - b) / hn::Max(hn::Min(a, b), all(tiny));
}

/// How much of its old place inside the plane of two modes a filter keeps: all of it while their
/// gap could be sampling noise, none once it is clear, and smoothly less in between.
HWY_INLINE V hold(V gap, V clear) {
    const V beyond_noise = (gap / clear - all(0.6)) * all(1 / 0.4);
    const V release = hn::Min(hn::Max(beyond_noise, zero()), all(1));
    return all(1) - release * release * release;
}

/// On entry mix(j, k) is the part of Ritz vector j in the old filter k. On return it is the part
/// in the new one: Ritz vector k with the old sign, except that among modes of nearly equal μ,
/// where the Ritz vectors are arbitrary, the old filter is projected onto their plane.
HWY_INLINE void continue_filters(const Group group, const V* mu, const Matrix mix) {
    const Mask has_filter = is_set(group[group.at.has_filter]);
    // Sampling noise splits equal modes by about 1 / √(effective number of windows).
    const V effective = group[group.at.total_weight] / group[group.at.weight];
    const V clear = hn::Min(all(clear_gap), all(9) * inverse_root(effective));
    for (size_t k = 0; k < mix.cols; ++k) {
        V firmest = zero();
        for (size_t j = 0; j < mix.rows; ++j) {
            if (j != k) {
                const V held =
                    hn::IfThenElseZero(has_filter, hold(relative_gap(mu[j], mu[k]), clear));
                mix(j, k) *= held;
                firmest = hn::Max(firmest, held);
            }
        }
        const V own = mix(k, k);
        mix(k, k) = hn::CopySign(hn::MulAdd(firmest, hn::Abs(own), all(1 + 1e-12) - firmest), own);
    }
    orthonormalise(mix);
}

/// Rayleigh–Ritz. Gives μ, and the matrix that turns the iterated vectors into the new filters.
HWY_INLINE void find_rotation(const Group group, const Matrix images, const Matrix old_images,
                              V* mu, const Matrix rotation, Scratch scratch) {
    const size_t count = images.cols;
    const Matrix products = scratch.matrix(count, count);
    const Matrix ritz = scratch.matrix(count, count);
    const Matrix mix = scratch.matrix(count, count);

    multiply(products, images.transposed(), images);
    diagonalise(products, mu, ritz);
    for (size_t j = 0; j < count; ++j) {
        mu[j] = hn::Max(mu[j], zero());
        scale_column(ritz, j, inverse_root(all(1) + mu[j]));  // To unit output variance.
    }
    // The images of the Ritz vectors are orthogonal, with squared length ρ².
    multiply(products, images.transposed(), old_images);
    multiply(mix, ritz.transposed(), products);
    for (size_t j = 0; j < count; ++j) {
        scale_column(mix.transposed(), j, (all(1) + mu[j]) / hn::Max(mu[j], all(1e-60)));
    }
    continue_filters(group, mu, mix);
    multiply(rotation, ritz, mix);
}

/// −1 where a filter's newest tap is clearly negative; a first filter has no sign to continue.
HWY_INLINE V sign_for(const Group group, const Matrix filters, size_t mode) {
    V newest = zero();
    for (size_t input = 0; input < group.plan.inputs; ++input) {
        newest += filters(input, mode);
    }
    const V margin = group[group.at.has_filter] * all(small_tap) * hn::Sqrt(dot(filters, mode, mode));
    return hn::IfThenElse(newest + margin < zero(), all(-1), all(1));
}

/// Stores the new filters in the lanes of `accepted`.
HWY_INLINE void adopt_pairs(const Group group, Mask accepted, const Matrix predictive,
                            const Matrix retrospective, const V* mu) {
    const Plan& plan = group.plan;
    const StateOffsets& at = group.at;
    for (size_t mode = 0; mode < plan.modes; ++mode) {
        const V sign = sign_for(group, predictive, mode);
        scale_column(predictive, mode, sign);
        V* const pair = &group[at.filters + 2 * mode * plan.taps];
        for (size_t tap = 0; tap < predictive.rows; ++tap) {
            assign_where(accepted, pair[tap], predictive(tap, mode));
        }
        for (size_t tap = 0; tap < retrospective.rows; ++tap) {
            assign_where(accepted, pair[plan.taps + tap], sign * retrospective(tap, mode));
        }
        const V above = mode > 0 ? relative_gap(mu[mode - 1], mu[mode]) : all(1);
        const V below = mode + 1 < plan.vectors ? relative_gap(mu[mode], mu[mode + 1]) : all(1);
        assign_where(accepted, group[at.degenerate + mode],
                     one_where(hn::Min(above, below) < all(clear_gap)));
        assign_where(accepted, group[at.values + mode], hn::Sqrt(mu[mode] / (all(1) + mu[mode])));
    }
    V* basis = &group[at.basis];
    for (size_t tap = 0; tap < predictive.rows; ++tap) {
        for (size_t k = 0; k < predictive.cols; ++k, ++basis) {
            assign_where(accepted, *basis, predictive(tap, k));
        }
    }
}

/// Updates the filters in the lanes of `due`, and returns those in which that worked.
HWY_NOINLINE Mask solve_coherent(const Group group, Mask due, const Matrix covariance,
                                 Scratch scratch) {
    const Plan& plan = group.plan;
    const size_t future = plan.future;
    const size_t past = plan.past;
    const size_t count = plan.vectors;
    const Matrix f = covariance.block(0, 0, future, future);
    const Matrix b = covariance.block(future, 0, past, future);
    const Matrix r = covariance.block(future, future, past, past);
    const Mask varies = hn::And(add_ridge(f, plan.options.ridge), add_ridge(r, plan.options.ridge));
    factor_cholesky(covariance);

    const Matrix old_images = scratch.matrix(future, count);
    const Matrix images = scratch.matrix(future, count);
    const Matrix vectors = scratch.matrix(past, count);
    multiply(old_images, b.transposed(), Matrix{&group[group.at.basis], past, count, count, 1});
    for (size_t step = 0; step < plan.options.iterations; ++step) {
        multiply(vectors, b, step == 0 ? old_images : images);
        substitute<Triangle::lower>(r, vectors);
        orthonormalise(vectors);  // Halfway through the solve, so that Vᵀ R Rᵀ V = I.
        substitute<Triangle::upper>(r.transposed(), vectors);
        multiply(images, b.transposed(), vectors);
    }

    V* const mu = scratch.take(count);
    const Matrix rotation = scratch.matrix(count, count);
    const Matrix predictive = scratch.matrix(past, count);
    const Matrix retrospective = scratch.matrix(future, plan.modes);
    find_rotation(group, images, old_images, mu, rotation, scratch);
    multiply(predictive, vectors, rotation);
    multiply(retrospective, images, rotation.left(plan.modes));
    for (size_t mode = 0; mode < plan.modes; ++mode) {
        normalise_column(retrospective, mode);
    }
    substitute<Triangle::upper>(f.transposed(), retrospective);

    V length = zero();
    for (size_t k = 0; k < count; ++k) {
        length += dot(predictive, k, k) + (k < plan.modes ? dot(retrospective, k, k) : zero());
    }
    const Mask accepted = hn::And(hn::And(due, varies), length < all(1e200));  // False for NaN.
    adopt_pairs(group, accepted, predictive, retrospective, mu);
    return accepted;
}

HWY_INLINE size_t coherent_scratch_size(const Plan& plan) {
    return (3 * plan.future + 2 * plan.past + 4 * plan.vectors + 1) * (plan.vectors + 1);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE
