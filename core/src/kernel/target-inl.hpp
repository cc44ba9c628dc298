// One refresh of a neuron that has a target: two fixed weighted sums h of its window, which it is
// to predict from the past p. With C the window's covariance, c = C[p, :] h and w = C_pp⁻¹ c.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Updates the filters in the lanes of `due`, and returns those in which that worked.
HWY_NOINLINE Mask solve_target(const Group group, Mask due, Scratch scratch) {
    const Sizes& sizes = group.sizes();
    const size_t lags = group.plan.options.target_lags;
    const Matrix covariance = take_moments(sizes, scratch).covariance;
    const Matrix cross = scratch.matrix(sizes.entries, 2);
    const Matrix weights = scratch.matrix(lags, 2);
    V variance = zero();
    for (size_t part = 0; part < 2; ++part) {
        const double* const h = &group.plan.options.target[part * sizes.entries];
        for (size_t i = 0; i < sizes.entries; ++i) {  // Only the lower triangle is there.
            V sum = covariance(i, i) * all(h[i]);
            for (size_t j = 0; j < i; ++j) {
                sum = hn::MulAdd(covariance(i, j), all(h[j]), sum);
                cross(j, part) = hn::MulAdd(covariance(i, j), all(h[i]), cross(j, part));
            }
            cross(i, part) = sum;
        }
        for (size_t i = 0; i < sizes.entries; ++i) {
            variance = hn::MulAdd(cross(i, part), all(h[i]), variance);
        }
        for (size_t k = 0; k < lags; ++k) {
            weights(k, part) = cross(sizes.future + k, part);
        }
    }
    const Matrix past = covariance.block(sizes.future, sizes.future, lags, lags);
    const Mask varies = add_ridge(past, group.plan.ridge);
    factor_cholesky(past);
    substitute<Triangle::lower>(past, weights);
    const V explained = dot(weights, 0, 0) + dot(weights, 1, 1);
    substitute<Triangle::upper>(past.transposed(), weights);
    const Mask solved =
        hn::And(hn::And(due, varies),
                hn::And(variance > all(tiny), dot(weights, 0, 0) + dot(weights, 1, 1) < all(1e40)));
    for (size_t k = 0; k < 2 * lags; ++k) {
        assign_where(solved, group[sizes.at.filters + k / lags * sizes.taps + k % lags],
                     weights(k % lags, k / lags));
    }
    const V missed = hn::Max(variance - explained, variance * all(1e-12));
    assign_where(solved, group[sizes.at.values], all(1) - missed / variance);
    assign_where(solved, group[sizes.at.error], hn::Sqrt(missed * all(0.5)));
    return solved;
}

HWY_INLINE size_t target_scratch_size(const Sizes& sizes) {
    return 6 * sizes.entries;
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
