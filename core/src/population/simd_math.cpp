// Highway includes this file again for every instruction set.

#include "population/simd_math.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernel/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "population/simd_math.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace neuromode::population::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, column_step / 2> floats;
using V = hn::Vec<decltype(floats)>;
constexpr Index lanes = hn::MaxLanes(floats);

/// `Rows` rows by two vectors of c stay in registers.
template <Index Rows>
HWY_INLINE void multiply_rows(const Factor& a, Index row, const float* b, Index width, float* c,
                              bool add) {
    for (Index column = 0; column < width; column += 2 * lanes) {
        float* const corner = c + row * width + column;
        std::array<V, 2 * Rows> sums;
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * Rows; ++i) {
            sums[i] =
                add ? hn::LoadU(floats, corner + i / 2 * width + i % 2 * lanes) : hn::Zero(floats);
        }
        const float* left = a.first + row * a.row_step;
        for (Index k = 0; k < a.columns; ++k, left += a.column_step) {
            const V low = hn::LoadU(floats, b + k * width + column);
            const V high = hn::LoadU(floats, b + k * width + column + lanes);
#pragma GCC unroll 8
            for (Index i = 0; i < Rows; ++i) {
                const V factor = hn::Set(floats, left[i * a.row_step]);
                sums[2 * i] = hn::MulAdd(factor, low, sums[2 * i]);
                sums[2 * i + 1] = hn::MulAdd(factor, high, sums[2 * i + 1]);
            }
        }
#pragma GCC unroll 16
        for (Index i = 0; i < 2 * Rows; ++i) {
            hn::StoreU(sums[i], floats, corner + i / 2 * width + i % 2 * lanes);
        }
    }
}

void multiply(const Factor& a, const float* b, Index width, float* c, bool add) {
    constexpr Index height = lanes >= 16 ? 8 : 4;  // AVX-512 has twice the registers.
    Index row = 0;
    for (; row + height <= a.rows; row += height) {
        multiply_rows<height>(a, row, b, width, c, add);
    }
    for (; row < a.rows; ++row) {
        multiply_rows<1>(a, row, b, width, c, add);
    }
}

/// For x ≤ 0, to 3 parts in 10⁷: exp x = 2ⁿ exp r, with |r| ≤ ½ ln 2. It stops falling at e⁻⁵⁰, so
/// that nothing made from it turns denormal.
HWY_INLINE V exp_of_negative(V x) {
    const hn::RebindToSigned<decltype(floats)> integers;
    x = hn::Max(x, hn::Set(floats, -50));
    const auto n = hn::NearestInt(x * hn::Set(floats, 1.44269504F));
    const V r = hn::NegMulAdd(hn::ConvertTo(floats, n), hn::Set(floats, 0.693147181F), x);
    V series = hn::Set(floats, 1.0F / 720);
#pragma GCC unroll 8
    for (const float term : {1.0F / 120, 1.0F / 24, 1.0F / 6, 0.5F, 1.0F, 1.0F}) {
        series = hn::MulAdd(series, r, hn::Set(floats, term));
    }
    return hn::BitCast(floats, hn::BitCast(integers, series) + hn::ShiftLeft<23>(n));
}

void tanh(float* values, Index count) {
    const V one = hn::Set(floats, 1);
    for (Index i = 0; i < count; i += lanes) {
        const V x = hn::LoadU(floats, values + i);
        const V e = exp_of_negative(hn::Abs(x) * hn::Set(floats, -2));
        hn::StoreU(hn::CopySignToAbs((one - e) / (one + e), x), floats, values + i);
    }
}

float softmax(float* scores, Index count, float scale) {
    const Index width = padded(count);
    std::fill(scores + count, scores + width, -1e30F);
    V top = hn::Set(floats, -1e30F);
    for (Index i = 0; i < width; i += lanes) {
        top = hn::Max(top, hn::LoadU(floats, scores + i));
    }
    top = hn::MaxOfLanes(floats, top);
    V sum = hn::Zero(floats);
    for (Index i = 0; i < width; i += lanes) {
        const V e = exp_of_negative(hn::LoadU(floats, scores + i) - top);
        sum += e;
        hn::StoreU(e, floats, scores + i);
    }
    const float total = hn::GetLane(hn::SumOfLanes(floats, sum));
    for (Index i = 0; i < width; i += lanes) {
        hn::StoreU(hn::LoadU(floats, scores + i) * hn::Set(floats, scale / total), floats,
                   scores + i);
    }
    return hn::GetLane(top) + std::log(total);
}

SimdMath make_math() {
    return {multiply, tanh, softmax};
}

}  // namespace neuromode::population::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace neuromode::population {

HWY_EXPORT(make_math);

SimdMath simd_math() {
    return HWY_DYNAMIC_DISPATCH(make_math)();
}

}  // namespace neuromode::population
#endif
