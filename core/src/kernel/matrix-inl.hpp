// Small dense linear algebra with a different matrix in each lane. Every element is summed in
// index order whatever the tile, so tiling never changes a result.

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

/// The dot product of two columns of one matrix.
HWY_INLINE V dot(const Matrix m, size_t a, size_t b) {
    V sum = zero();
    NEUROMODE_IF_FIXED
    for (size_t row = 0; row < m.rows; ++row) {
        sum = hn::MulAdd(m(row, a), m(row, b), sum);
    }
    return sum;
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

/// Takes the orthonormal columns before `col` out of it.
HWY_INLINE void deflate_column(const Matrix m, size_t col) {
    NEUROMODE_IF_FIXED
    for (size_t earlier = 0; earlier < col; ++earlier) {
        const V overlap = dot(m, earlier, col);
        NEUROMODE_IF_FIXED
        for (size_t row = 0; row < m.rows; ++row) {
            m(row, col) = hn::NegMulAdd(overlap, m(row, earlier), m(row, col));
        }
    }
}

/// Gram–Schmidt, twice, since one pass leaves nearly parallel columns far from orthogonal. A
/// nudge the size of the rounding error gives a direction to a column that had none of its own.
HWY_INLINE void orthonormalise(const Matrix m) {
    normalise_column(m, 0);
    NEUROMODE_IF_FIXED
    for (size_t col = 1; col < m.cols; ++col) {
        const V nudge = all(1e-13) * hn::Sqrt(dot(m, col, col) + all(1e-200));
        deflate_column(m, col);
        m(col, col) += nudge;
        deflate_column(m, col);
        normalise_column(m, col);
    }
}

/// Replaces the lower triangle of a symmetric matrix by its Cholesky factor, with the diagonal
/// inverted. A pivot lost to rounding is floored, so a singular matrix gives a finite factor.
/// `pivots` is room for a column. Each is kept up as the columns are finished, so that its slow
/// root is under way while the rest of its column is summed.
HWY_INLINE void factor_cholesky(const Matrix m, V* pivots) {
    NEUROMODE_IF_FIXED
    for (size_t row = 0; row < m.rows; ++row) {
        pivots[row] = m(row, row);
    }
    NEUROMODE_IF_FIXED
    for (size_t col = 0; col < m.cols; ++col) {
        const V floor = hn::Max(m(col, col) * all(1e-14), all(tiny));
        const V inverse = all(1) / hn::Sqrt(hn::Max(pivots[col], floor));
        const V below = hn::IfThenElseZero(pivots[col] > floor, inverse);
        m(col, col) = inverse;
        for_whole_tiles<10>(col + 1, m.rows, [&](auto height, size_t row) NEUROMODE_INLINED {
            std::array<V, decltype(height)::value> rest;
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                rest[i] = m(row + i, col);
            }
            for (size_t k = 0; k < col; ++k) {
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < rest.size(); ++i) {
                    rest[i] = hn::NegMulAdd(m(row + i, k), m(col, k), rest[i]);
                }
            }
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                const V entry = rest[i] * below;
                m(row + i, col) = entry;
                pivots[row + i] = hn::NegMulAdd(entry, entry, pivots[row + i]);
            }
        });
    }
}

enum class Triangle { lower, upper };

/// x ← t⁻¹ x, for a triangle t with its diagonal inverted, as factor_cholesky leaves it.
template <Triangle Shape>
HWY_INLINE void substitute(const Matrix t, const Matrix x) {
    const auto nth = [last = t.rows - 1](size_t n) {
        return Shape == Triangle::lower ? n : last - n;
    };
    for_tiles<3>(0, x.cols, [&](auto width, size_t col) NEUROMODE_INLINED {
        for (size_t step = 0; step < t.rows; ++step) {
            const size_t row = nth(step);
            std::array<V, decltype(width)::value> rest;
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                rest[i] = x(row, col + i);
            }
            NEUROMODE_IF_FIXED
            for (size_t done = 0; done < step; ++done) {
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < rest.size(); ++i) {
                    rest[i] = hn::NegMulAdd(t(row, nth(done)), x(nth(done), col + i), rest[i]);
                }
            }
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                x(row, col + i) = rest[i] * t(row, row);
            }
        }
    });
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
