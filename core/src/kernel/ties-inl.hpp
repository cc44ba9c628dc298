// Keeps filters still among modes of nearly equal strength. There the data fix only a plane, and
// the exact solution spins inside it at the whim of the noise.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

// Sampling noise splits the equal modes of an oscillation. In units of 1 / √(windows in memory)
// the separation averages up to 3.3 and has peaks near 14, which at the default memory is past
// `close_strengths`. So a strong pair whose separation has long averaged less than about
// `tied_separation` is released later.
constexpr double usual_release = 9;
constexpr double tied_separation = 6;
constexpr double tied_release = 28;

HWY_INLINE V relative_separation(V a, V b) {
    return hn::Abs(a - b) / hn::Max(hn::Min(a, b), all(1e-60));
}

/// How much of its old place inside the plane of two modes a filter keeps: all of it while their
/// separation could be sampling noise, none from `release` on, and smoothly less in between.
HWY_INLINE V hold(V separation, V release) {
    const V beyond_noise = (separation / release - all(0.6)) * all(1 / 0.4);
    const V loose = hn::Min(hn::Max(beyond_noise, zero()), all(1));
    return all(1) - loose * loose * loose;
}

/// Updates the mean separations in the lanes of `due`. Gives the separation that releases each mode
/// from the next.
HWY_INLINE void watch_separations(const Group group, Mask due, const V* mu, V noise, V* release) {
    const StateOffsets& at = group.sizes().at;
    const V windows = group[at.windows];
    const V horizon = hn::Min(windows, all(4) / (noise * noise));
    const V fraction = hn::Min((windows - group[at.solved_at]) / horizon, all(1));
    const V unit = hn::Min(noise, all(0.03));  // With little data, not everything is a tie.
    NEUROMODE_IF_FIXED
    for (size_t mode = 0; mode + 1 < group.sizes().vectors; ++mode) {
        V& mean = group[at.mean_separations + mode];
        const V separation =
            hn::Min(relative_separation(mu[mode], mu[mode + 1]) / unit, all(2 * tied_release));
        assign_where(hn::And(due, separation >= zero()), mean,
                     hn::MulAdd(fraction, separation - mean, mean));
        // A tie that turns out to be none fades, so that the filters turn instead of jumping.
        const V tied = hn::Min(all(1), (all(tied_separation + 3) - mean) * all(0.25));
        release[mode] = hn::IfThenElseZero(mu[mode + 1] > all(1), tied * all(tied_release) * unit);
    }
}

/// The lanes where a strong mode has long been near enough to a neighbour for the noise to sway it
/// by tens of degrees.
HWY_INLINE Mask sways(const Group group, const V* mu, size_t mode) {
    V near = zero();
    for (size_t pair = mode == 0 ? 0 : mode - 1; pair <= mode && pair + 1 < group.sizes().vectors;
         ++pair) {
        const V separation = group[group.sizes().at.mean_separations + pair];
        near += one_where(hn::And(separation<all(tied_release), mu[pair + 1]> all(1)));
    }
    return hn::And(is_set(near), group[group.sizes().at.windows] > all(2000));
}

/// On entry mix(j, k) is the part of Ritz vector j in the old filter k. On return it is the part
/// in the new one: Ritz vector k with the old sign, except that among modes of nearly equal μ the
/// old filter is projected onto their plane. Marks the modes that are degenerate.
HWY_INLINE void continue_filters(const Group group, Mask due, const V* mu, const Matrix mix,
                                 Scratch scratch) {
    const StateOffsets& at = group.sizes().at;
    const Mask has_filter = is_set(group[at.has_filter]);
    const V noise = inverse_root(hn::Max(group[at.total_weight] / group[at.weight], all(1)));
    const V usual = hn::Min(all(close_strengths), all(usual_release) * noise);
    V* const tied = scratch.take(mix.cols);
    watch_separations(group, due, mu, noise, tied);
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < mix.cols; ++k) {
        V firmest = zero();
        V degenerate = zero();
        NEUROMODE_IF_FIXED
        for (size_t j = 0; j < mix.rows; ++j) {
            if (j != k) {
                const V separation = relative_separation(mu[j], mu[k]);
                const bool adjacent = j + 1 == k || k + 1 == j;
                const V release = adjacent ? hn::Max(usual, tied[std::min(j, k)]) : usual;
                const V held = hn::IfThenElseZero(has_filter, hold(separation, release));
                mix(j, k) *= held;
                firmest = hn::Max(firmest, held);
                degenerate += one_where(separation < hn::Max(release, all(close_strengths)));
            }
        }
        const V own = mix(k, k);
        mix(k, k) = hn::CopySign(hn::MulAdd(firmest, hn::Abs(own), all(1 + 1e-12) - firmest), own);
        if (k < group.sizes().modes) {
            assign_where(due, group[at.degenerate + k], degenerate);
        }
    }
    orthonormalise(mix);
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
