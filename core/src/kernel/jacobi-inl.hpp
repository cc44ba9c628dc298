// The eigenvectors of a small symmetric matrix, by Jacobi rotations.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

HWY_INLINE void rotate(V& left, V& right, V cosine, V sine) {
    const V old_left = left;
    left = hn::NegMulAdd(sine, right, cosine * left);
    right = hn::MulAdd(sine, old_left, cosine * right);
}

/// Turns h(a, b) to 0, and says whether any lane needed it. The other lanes turn by exactly
/// nothing, so a lane's result does not depend on how many sweeps its neighbours take.
HWY_INLINE bool annihilate(const Matrix h, const Matrix vectors, size_t a, size_t b) {
    const V coupling = h(a, b);
    const Mask coupled = coupling * coupling > all(1e-16) * hn::Abs(h(a, a) * h(b, b)) + all(tiny);
    if (!any(coupled)) {
        return false;
    }
    // The smaller root of t² + 2 t half / coupling − 1 = 0, for t the tangent of the angle.
    const V half = all(0.5) * (h(b, b) - h(a, a));
    const V radius = hn::Sqrt(hn::MulAdd(half, half, coupling * coupling));
    const V run = hn::IfThenElse(coupled, half + hn::CopySign(radius, half), all(1));
    const V rise = hn::IfThenElseZero(coupled, coupling);
    const V scale = hn::CopySign(inverse_root(hn::MulAdd(run, run, rise * rise)), run);
    const V cosine = run * scale;
    const V sine = rise * scale;
    const V shift = rise / run * rise;
    h(a, a) -= shift;
    h(b, b) += shift;
    h(a, b) -= rise;
    NEUROMODE_IF_FIXED
    for (size_t k = 0; k < h.rows; ++k) {
        if (k != a && k != b) {
            rotate(k < a ? h(k, a) : h(a, k), k < b ? h(k, b) : h(b, k), cosine, sine);
        }
        rotate(vectors(k, a), vectors(k, b), cosine, sine);
    }
    return true;
}

HWY_INLINE void swap_where(Mask mask, V& a, V& b) {
    const V old_a = a;
    assign_where(mask, a, b);
    assign_where(mask, b, old_a);
}

/// Destroys `h`, of which it reads the upper triangle. Gives its eigenvalues, largest first, and
/// their vectors as columns.
HWY_INLINE void diagonalise(const Matrix h, V* values, const Matrix vectors) {
    constexpr size_t max_sweeps = 30;
    const size_t size = h.rows;
    NEUROMODE_IF_FIXED
    for (size_t a = 0; a < size; ++a) {
        NEUROMODE_IF_FIXED
        for (size_t b = 0; b < size; ++b) {
            vectors(a, b) = all(a == b ? 1 : 0);
        }
    }
    bool turned = true;
    for (size_t sweep = 0; turned && sweep < max_sweeps; ++sweep) {
        turned = false;
        NEUROMODE_IF_FIXED
        for (size_t a = 0; a < size; ++a) {
            NEUROMODE_IF_FIXED
            for (size_t b = a + 1; b < size; ++b) {
                turned = annihilate(h, vectors, a, b) || turned;
            }
        }
    }
    NEUROMODE_IF_FIXED
    for (size_t a = 0; a < size; ++a) {
        values[a] = h(a, a);
        for (size_t b = a; b > 0 && any(values[b] > values[b - 1]); --b) {
            const Mask larger = values[b] > values[b - 1];
            swap_where(larger, values[b], values[b - 1]);
            NEUROMODE_IF_FIXED
            for (size_t row = 0; row < size; ++row) {
                swap_where(larger, vectors(row, b), vectors(row, b - 1));
            }
        }
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
