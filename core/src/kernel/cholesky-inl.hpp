// The Cholesky factor of a symmetric matrix, and solving with it.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Columns that are factored together. The results depend on it, so all targets have the same.
constexpr size_t panel_width = 4;

/// Factors the square where a panel meets the diagonal. Gives each column's scale: the inverse of
/// its diagonal, or 0 if its pivot was lost to rounding. The next pivot waits only for a division,
/// and not for the slower root.
template <size_t Width>
HWY_INLINE std::array<V, Width> factor_corner(const Matrix m, size_t col) {
    const Matrix corner = m.block(col, col, Width, Width);
    const Matrix done = m.block(col, 0, Width, col);
    std::array<V, Width * Width> rest;
    const auto for_triangle = [](size_t first, const auto& step) NEUROMODE_INLINED {
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < Width * Width; ++i) {
            if (i % Width >= first && i % Width <= i / Width) {
                step(i, i / Width, i % Width);
            }
        }
    };
    for_triangle(0,
                 [&](size_t at, size_t i, size_t j) NEUROMODE_INLINED { rest[at] = corner(i, j); });
    for (size_t k = 0; k < col; ++k) {
        for_triangle(0, [&](size_t at, size_t i, size_t j) NEUROMODE_INLINED {
            rest[at] = hn::NegMulAdd(done(i, k), done(j, k), rest[at]);
        });
    }
    std::array<V, Width> scales;
    NEUROMODE_UNROLLED
    for (size_t k = 0; k < Width; ++k) {
        const V floor = hn::Max(corner(k, k) * all(1e-14), all(tiny));
        const V pivot = hn::Max(rest[k * Width + k], floor);
        const Mask kept = rest[k * Width + k] > floor;
        const V inverse = all(1) / pivot;
        for_triangle(k + 1, [&](size_t at, size_t i, size_t j) NEUROMODE_INLINED {
            const V product = hn::IfThenElseZero(kept, rest[i * Width + k] * rest[j * Width + k]);
            rest[at] = hn::NegMulAdd(product, inverse, rest[at]);
        });
        corner(k, k) = hn::Sqrt(pivot) * inverse;
        scales[k] = hn::IfThenElseZero(kept, corner(k, k));
        NEUROMODE_UNROLLED
        for (size_t i = k + 1; i < Width; ++i) {
            corner(i, k) = rest[i * Width + k] * scales[k];
        }
    }
    return scales;
}

/// Finishes `Height` rows of the panel at `col`, whose corner is factored.
template <size_t Height, size_t Width>
HWY_INLINE void factor_rows(const Matrix m, size_t row, size_t col,
                            const std::array<V, Width>& scales) {
    const Matrix panel = m.block(col, 0, Width, col + Width);
    const Matrix rows = m.block(row, 0, Height, col + Width);
    std::array<V, Height * Width> rest;
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < rest.size(); ++i) {
        rest[i] = rows(i / Width, col + i % Width);
    }
    for (size_t k = 0; k < col; ++k) {
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < rest.size(); ++i) {
            rest[i] = hn::NegMulAdd(rows(i / Width, k), panel(i % Width, k), rest[i]);
        }
    }
    NEUROMODE_UNROLLED
    for (size_t j = 0; j < Width; ++j) {
        NEUROMODE_UNROLLED
        for (size_t i = 0; i < Height; ++i) {
            V& entry = rest[i * Width + j];
            NEUROMODE_UNROLLED
            for (size_t k = 0; k < j; ++k) {
                entry = hn::NegMulAdd(rest[i * Width + k], panel(j, col + k), entry);
            }
            entry *= scales[j];
        }
    }
    NEUROMODE_UNROLLED
    for (size_t i = 0; i < rest.size(); ++i) {
        rows(i / Width, col + i % Width) = rest[i];
    }
}

/// Replaces the lower triangle of a symmetric matrix by its Cholesky factor, with the diagonal
/// inverted. A pivot lost to rounding is floored, so a singular matrix gives a finite factor.
HWY_INLINE void factor_cholesky(const Matrix m) {
    for_tiles<panel_width>(0, m.cols, [&](auto width, size_t col) NEUROMODE_INLINED {
        const auto scales = factor_corner<decltype(width)::value>(m, col);
        if constexpr (decltype(width)::value == panel_width) {  // A narrower panel is the last.
            for_tiles<roomy ? 4 : 2>(col + panel_width, m.rows,
                                     [&](auto height, size_t row) NEUROMODE_INLINED {
                                         factor_rows<decltype(height)::value>(m, row, col, scales);
                                     });
        }
    });
}

enum class Triangle { lower, upper };

/// x ← t⁻¹ x, for a triangle t with its diagonal inverted, as factor_cholesky leaves it.
template <Triangle Shape>
HWY_INLINE void substitute(const Matrix t, const Matrix x) {
    const auto nth = [last = t.rows - 1](size_t n) {
        return Shape == Triangle::lower ? n : last - n;
    };
    for_tiles<3>(0, x.cols, [&](auto width, size_t col) NEUROMODE_INLINED {
        constexpr size_t across = decltype(width)::value;
        // Several rows at once, so that their sums need not wait for each other.
        const auto solve_rows = [&](auto height, size_t step) NEUROMODE_INLINED {
            std::array<V, decltype(height)::value * across> rest;
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                rest[i] = x(nth(step + i / across), col + i % across);
            }
            NEUROMODE_IF_FIXED
            for (size_t done = 0; done < step; ++done) {
                NEUROMODE_UNROLLED
                for (size_t i = 0; i < rest.size(); ++i) {
                    rest[i] = hn::NegMulAdd(t(nth(step + i / across), nth(done)),
                                            x(nth(done), col + i % across), rest[i]);
                }
            }
            NEUROMODE_UNROLLED
            for (size_t i = 0; i < rest.size(); ++i) {
                const size_t row = nth(step + i / across);
                NEUROMODE_UNROLLED
                for (size_t k = 0; k < i / across; ++k) {
                    rest[i] = hn::NegMulAdd(t(row, nth(step + k)), rest[k * across + i % across],
                                            rest[i]);
                }
                rest[i] *= t(row, row);
                x(row, col + i % across) = rest[i];
            }
        };
        constexpr size_t height = roomy ? 5 : 3;
        const size_t odd = t.rows % height;
        for_tiles<height - 1>(0, odd, solve_rows);
        NEUROMODE_IF_FIXED
        for (size_t step = odd; step < t.rows; step += height) {
            solve_rows(Size<height>{}, step);
        }
    });
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
