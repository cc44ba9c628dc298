#pragma once

// The few float kernels that training spends its time in, for the best instruction set at hand.

#include <Eigen/Core>
#include <span>

namespace neuromode::population {

using Eigen::Index;
/// Its columns are padded to a multiple of `column_step`, with zeros.
using Matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr Index column_step = 32;

constexpr Index padded(Index columns) {
    return (columns + column_step - 1) / column_step * column_step;
}

/// The left side of a product, which may be any part of a matrix or of its transpose.
struct Factor {
    const float* first;
    Index rows;
    Index columns;
    Index row_step;
    Index column_step;

    [[nodiscard]] Factor transposed() const {
        return {first, columns, rows, column_step, row_step};
    }
};

inline Factor left_columns(const Matrix& matrix, Index columns) {
    return {matrix.data(), matrix.rows(), columns, matrix.cols(), 1};
}

struct SimdMath {
    /// c += a b, or c = a b. The rows of b and c are `width` long, which is padded.
    void (*multiply)(const Factor& a, const float* b, Index width, float* c, bool add);
    void (*tanh)(float* values, Index count);
    /// Turns a padded row of `count` scores into `scale` × softmax. Returns log Σ exp.
    float (*softmax)(float* scores, Index count, float scale);
};

[[nodiscard]] SimdMath simd_math();

}  // namespace neuromode::population
