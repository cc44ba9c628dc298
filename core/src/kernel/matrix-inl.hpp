// Small dense linear algebra with a different matrix in each lane. Every element is summed in
// one order whatever the tile, so tiling never changes a result.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// A view of someone else's vectors.
struct Matrix {
    V* data;
    size_t rows;
    size_t cols;
    size_t row_step;
    size_t col_step;

    HWY_INLINE V& operator()(size_t row, size_t col) const {
        return data[row * row_step + col * col_step];
    }
    [[nodiscard]] HWY_INLINE Matrix transposed() const {
        return {data, cols, rows, col_step, row_step};
    }
    [[nodiscard]] HWY_INLINE Matrix block(size_t row, size_t col, size_t height,
                                          size_t width) const {
        return {&(*this)(row, col), height, width, row_step, col_step};
    }
    [[nodiscard]] HWY_INLINE Matrix left(size_t width) const { return block(0, 0, rows, width); }
};

/// out = a b.
HWY_INLINE void multiply(const Matrix out, const Matrix a, const Matrix b) {
    for_tiles<3>(0, out.cols, [&](auto width, size_t col) NEUROMODE_INLINED {
        for_tiles<roomy ? 5 : 4>(0, out.rows, [&](auto height, size_t row) NEUROMODE_INLINED {
            constexpr size_t across = decltype(width)::value;
            std::array<V, decltype(height)::value * across> sums;
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < sums.size(); ++i) {
                sums[i] = zero();
            }
            for (size_t k = 0; k < a.cols; ++k) {
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < sums.size(); ++i) {
                    sums[i] = hn::MulAdd(a(row + i / across, k), b(k, col + i % across), sums[i]);
                }
            }
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < sums.size(); ++i) {
                out(row + i / across, col + i % across) = sums[i];
            }
        });
    });
}

/// The dot product of two columns of one matrix. Even and odd rows are summed apart, which halves
/// the wait.
HWY_INLINE V dot(const Matrix m, size_t a, size_t b) {
    V even = m(0, a) * m(0, b);
    if (m.rows == 1) {
        return even;
    }
    V odd = m(1, a) * m(1, b);
    NEUROMODE_IF_FIXED
    for (size_t row = 2; row < m.rows; row += 2) {
        even = hn::MulAdd(m(row, a), m(row, b), even);
        if (row + 1 < m.rows) {
            odd = hn::MulAdd(m(row + 1, a), m(row + 1, b), odd);
        }
    }
    return even + odd;
}

HWY_INLINE void scale_column(const Matrix m, size_t col, V factor) {
    NEUROMODE_IF_FIXED
    for (size_t row = 0; row < m.rows; ++row) {
        m(row, col) *= factor;
    }
}

HWY_INLINE void normalise_column(const Matrix m, size_t col) {
    scale_column(m, col, inverse_root(dot(m, col, col)));
}

/// Takes the orthonormal columns before `col` out of it, in the lanes of `wanted`.
HWY_INLINE void deflate_column(const Matrix m, size_t col, Mask wanted) {
    NEUROMODE_IF_FIXED
    for (size_t earlier = 0; earlier < col; ++earlier) {
        const V overlap = hn::IfThenElseZero(wanted, dot(m, earlier, col));
        NEUROMODE_IF_FIXED
        for (size_t row = 0; row < m.rows; ++row) {
            m(row, col) = hn::NegMulAdd(overlap, m(row, earlier), m(row, col));
        }
    }
}

/// Gram–Schmidt. A column that loses nearly all of its length is left far from orthogonal, so it
/// has a second pass. A nudge the size of the rounding error gives it a direction if it had none.
HWY_INLINE void orthonormalise(const Matrix m) {
    normalise_column(m, 0);
    NEUROMODE_IF_FIXED
    for (size_t col = 1; col < m.cols; ++col) {
        const V before = dot(m, col, col) + all(1e-200);
        deflate_column(m, col, hn::FirstN(Doubles{}, lanes));
        V after = dot(m, col, col);
        const Mask shaky = after < all(1e-6) * before;
        if (HWY_UNLIKELY(any(shaky))) {
            m(col, col) += hn::IfThenElseZero(shaky, all(1e-13) * hn::Sqrt(before));
            deflate_column(m, col, shaky);
            after = dot(m, col, col);
        }
        scale_column(m, col, inverse_root(after));
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
