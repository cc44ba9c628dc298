// All eigenvalues of a companion matrix: the roots of q(λ) = λⁿ − c₀ λⁿ⁻¹ − … − cₙ₋₁.
//
// For a companion matrix, a step of power iteration with a Rayleigh-quotient shift is Newton's
// step λ − q / q′, and costs O(n). Aberth's method takes that step for every root, each deflated by
// the others. Following the top root alone is not enough: on LFP the top two moduli are within 1%
// of each other half the time, and change places every few seconds.

namespace neuromode::kernel::HWY_NAMESPACE {

struct Complex {
    V re;
    V im;
};

HWY_INLINE V norm(Complex z) {
    return hn::MulAdd(z.re, z.re, z.im * z.im);
}

/// a b + c.
HWY_INLINE Complex multiply_add(Complex a, Complex b, Complex c) {
    return {hn::MulAdd(a.re, b.re, hn::NegMulAdd(a.im, b.im, c.re)),
            hn::MulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, c.im))};
}

HWY_INLINE Complex times(Complex a, Complex b) {
    return multiply_add(a, b, {zero(), zero()});
}

HWY_INLINE Complex reciprocal(Complex z) {
    const V scale = all(1) / hn::Max(norm(z), all(tiny));
    return {z.re * scale, hn::Neg(z.im * scale)};
}

HWY_INLINE Complex choose(Mask mask, Complex yes, Complex no) {
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}

/// q / (q′ − q Σ 1 / (λ − other roots)).
HWY_INLINE Complex aberth_step(const V* c, const Complex* roots, size_t count, size_t index) {
    const Complex z = roots[index];
    Complex value{all(1), zero()};
    Complex slope{zero(), zero()};
    Complex repulsion{zero(), zero()};
    for (size_t k = 0; k < count; ++k) {
        slope = multiply_add(slope, z, value);
        value = multiply_add(value, z, {hn::Neg(c[k]), zero()});
        // For k = index this is the reciprocal of 0, which is 0 here.
        const Complex away = reciprocal({roots[k].re - z.re, roots[k].im - z.im});
        repulsion = {repulsion.re + away.re, repulsion.im + away.im};
    }
    return times(value, reciprocal(multiply_add(value, repulsion, slope)));
}

/// Moves `roots` to those of `c` in the lanes of `active`. A lane stops when it has converged, so
/// its result does not depend on its neighbours.
HWY_INLINE void follow_roots(const V* c, Complex* roots, size_t count, Mask active) {
    constexpr size_t max_sweeps = 100;
    // Convergence is cubic, so after a step this small the error is at the level of rounding.
    constexpr double small_step = 1e-6;
    // Two real roots could never leave the axis to become a pair without a push.
    for (size_t i = 0; i < count; ++i) {
        roots[i].im += hn::IfThenElseZero(active, all(i % 2 == 0 ? 1e-5 : -2e-5));
    }
    for (size_t sweep = 0; sweep < max_sweeps && any(active); ++sweep) {
        V moved = zero();
        for (size_t i = 0; i < count; ++i) {
            const Complex step = aberth_step(c, roots, count, i);
            // Far outside the unit circle a long polynomial overflows: head back.
            const Mask usable = norm(step) < all(1e20);
            const Complex next = choose(usable, {roots[i].re - step.re, roots[i].im - step.im},
                                        {roots[i].re * all(0.5), roots[i].im * all(0.5)});
            roots[i] = choose(active, next, roots[i]);
            moved = hn::Max(moved, hn::IfThenElse(usable, norm(step), all(1)));
        }
        active = hn::And(active, moved > all(small_step * small_step));
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE
