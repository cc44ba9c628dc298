// All eigenvalues of a companion matrix: the roots of q(λ) = λⁿ − c₀ λⁿ⁻¹ − … − cₙ₋₁.
//
// For a companion matrix, a step of power iteration with a Rayleigh-quotient shift is Newton's
// step λ − q / q′, and costs O(n). Aberth's method takes that step for every root, each deflated by
// the others. Following the top root alone is not enough: on LFP the top two moduli are within 1%
// of each other half the time, and change places every few seconds.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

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
    // Far outside the unit circle a long polynomial overflows, which must not pass for a step of 0.
    const Complex divisor = multiply_add(value, repulsion, slope);
    return choose(norm(divisor) < all(1e280), times(value, reciprocal(divisor)),
                  {all(1e100), zero()});
}

/// Moves `roots` to those of `c` in the lanes of `active`. A lane stops when it has converged, so
/// its result does not depend on its neighbours. Returns the lanes whose roots are still astray.
HWY_INLINE Mask follow_roots(const V* c, Complex* roots, size_t count, Mask active) {
    constexpr size_t max_sweeps = 100;
    // Convergence is cubic, so after a step this small the error is at the level of rounding.
    constexpr double small_step = 1e-6;
    // Two real roots could never leave the axis to become a pair without a push.
    for (size_t i = 0; i < count; ++i) {
        roots[i].im += hn::IfThenElseZero(active, all(i % 2 == 0 ? 1e-5 : -2e-5));
    }
    V moved = zero();
    for (size_t sweep = 0; sweep < max_sweeps && any(active); ++sweep) {
        moved = zero();
        for (size_t i = 0; i < count; ++i) {
            const Complex step = aberth_step(c, roots, count, i);
            const Mask usable = norm(step) < all(1e20);
            Complex next{roots[i].re - step.re, roots[i].im - step.im};
            if (any(hn::Not(usable))) {  // Back to the unit circle.
                const V inverse = inverse_root(norm(roots[i]));
                next = choose(usable, next, {roots[i].re * inverse, roots[i].im * inverse});
            }
            roots[i] = choose(active, next, roots[i]);
            moved = hn::Max(moved, hn::IfThenElse(usable, norm(step), all(1)));
        }
        active = hn::And(active, moved > all(small_step * small_step));
    }
    return hn::And(active, moved > all(1e-4));
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
