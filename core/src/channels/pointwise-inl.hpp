// Features, noise and weighted sums; see pointwise.hpp.

namespace neuromode::channels::HWY_NAMESPACE {

// The functions' chains of operations are long. Each has a short loop of its own over a tile, so
// that the processor can overlap them.
using Tile = std::array<V, tile / lanes>;

/// For a polynomial, `y` comes with the feature before this one.
HWY_INLINE void find_features(BasisFunction function, const Tile& u, size_t vectors, Tile& y) {
    const auto for_each = [&](const auto& feature) HWY_ATTR {
        for (size_t k = 0; k < vectors; ++k) {
            y[k] = feature(k);
        }
    };
    if (function == BasisFunction::gaussian) {
        for_each([&](size_t k) HWY_ATTR {  // Further out it would be a denormal float.
            const V square = hn::Min(u[k] * u[k], all(80));
            return hn::IfThenElseZero(square < all(80), hn::Exp(doubles, hn::Neg(square)));
        });
    } else if (function == BasisFunction::tanh) {  // From 20 on it is 1 in double.
        for_each([&](size_t k) HWY_ATTR {
            return hn::Expm1(doubles, all(2) * hn::Min(hn::Abs(u[k]), all(20)));
        });
        for_each([&](size_t k) HWY_ATTR { return hn::CopySign(y[k] / (y[k] + all(2)), u[k]); });
    } else if (function == BasisFunction::relu) {
        for_each([&](size_t k) HWY_ATTR { return hn::Max(u[k], all(0)); });
    } else {
        for_each([&](size_t k) HWY_ATTR { return y[k] * u[k]; });
    }
}

void expand(const Basis& basis, size_t count, std::span<const float> values, float* output) {
    const bool polynomial = basis.function == BasisFunction::polynomial;
    Tile x;
    Tile u;
    Tile y;
    std::array<float, tile> spare;
    for (size_t first = 0; first < values.size(); first += tile) {
        const size_t size = std::min(tile, values.size() - first);
        const size_t vectors = (size + lanes - 1) / lanes;
        for (size_t k = 0; k < vectors; ++k) {
            x[k] = load(&values[first + k * lanes], values.data() + values.size());
            y[k] = all(1);
        }
        for (size_t feature = 0; feature < count; ++feature) {
            for (size_t k = 0; k < vectors; ++k) {
                u[k] = (x[k] - all(basis.centres[polynomial ? 0 : feature])) / all(basis.width);
                u[k] = hn::IfThenZeroElse(hn::IsNaN(u[k]), u[k]);
            }
            find_features(basis.function, u, vectors, y);
            float* const to = count == 1 ? output + first : spare.data();
            for (size_t k = 0; k < vectors; ++k) {
                store_outputs(y[k], hn::Abs(x[k]) <= all(largest), to + k * lanes,
                              size - k * lanes);
            }
            for (size_t i = 0; count > 1 && i < size; ++i) {
                output[(first + i) * count + feature] = spare[i];
            }
        }
    }
}

/// For turns from 0 to 1. That is the sine of an angle within ±π/2, where ten terms of its series
/// leave only rounding.
HWY_INLINE V cosine_of_turns(V turns) {
    static constexpr auto terms = [] {
        std::array<double, 10> series{1};
        for (size_t k = 1; k < series.size(); ++k) {
            series[k] = -series[k - 1] / static_cast<double>(2 * k * (2 * k + 1));
        }
        return series;
    }();
    const V angle = all(2 * std::numbers::pi) * (hn::Abs(turns - all(0.5)) - all(0.25));
    V sum = all(terms.back());
#pragma GCC unroll 10
    for (size_t k = terms.size() - 1; k > 0; --k) {
        sum = hn::MulAdd(sum, angle * angle, all(terms[k - 1]));
    }
    return sum * angle;
}

void add_noise(std::uint64_t key, double deviation, std::span<const float> values, float* output) {
    const hn::RebindToUnsigned<decltype(doubles)> words;
    // A 32-bit number is the fraction of a double whose exponent is 52.
    const auto as_number = [&](auto low) HWY_ATTR {
        return hn::Or(hn::BitCast(doubles, low), all(0x1p52)) - all(0x1p52);
    };
    std::array<std::uint64_t, tile> hashes;
    Tile logarithms;
    Tile cosines;
    for (size_t first = 0; first < values.size(); first += tile) {
        const size_t vectors = (std::min(tile, values.size() - first) + lanes - 1) / lanes;
        for (size_t i = 0; i < vectors * lanes; i += lanes) {
            auto z = hn::Set(words, key + first + i) + hn::Iota(words, 0);  // As in mix_bits.
            z = hn::Xor(z, hn::ShiftRight<30>(z)) * hn::Set(words, 0xBF58476D1CE4E5B9U);
            z = hn::Xor(z, hn::ShiftRight<27>(z)) * hn::Set(words, 0x94D049BB133111EBU);
            hn::StoreU(hn::Xor(z, hn::ShiftRight<31>(z)), words, &hashes[i]);
        }
        for (size_t k = 0; k < vectors; ++k) {
            const V high = as_number(hn::ShiftRight<32>(hn::LoadU(words, &hashes[k * lanes])));
            logarithms[k] = hn::Log(doubles, (high + all(1)) * all(0x1p-32));
        }
        for (size_t k = 0; k < vectors; ++k) {
            const V low = as_number(
                hn::And(hn::LoadU(words, &hashes[k * lanes]), hn::Set(words, 0xFFFFFFFFU)));
            cosines[k] = cosine_of_turns(all(0x1p-32) * low);
        }
        for (size_t k = 0, i = first; k < vectors; ++k, i += lanes) {
            store_outputs(load(&values[i], values.data() + values.size()) +
                              all(deviation) * hn::Sqrt(all(-2) * logarithms[k]) * cosines[k],
                          hn::FirstN(doubles, lanes), output + i, values.size() - i);
        }
    }
}

bool widen(std::span<const float> values, double* to) {
    Mask sound = hn::FirstN(doubles, lanes);
    for (size_t i = 0; i < values.size(); i += lanes) {
        const V x = load(&values[i], values.data() + values.size());
        const Mask good = hn::Abs(x) <= all(largest);
        hn::StoreU(hn::IfThenElseZero(good, x), doubles, to + i);
        sound = hn::And(sound, good);
    }
    return hn::AllTrue(doubles, sound);
}

/// `Height` rows of `Across` vectors of outputs, from `column` of the panel, summed in registers.
template <size_t Height, size_t Across>
HWY_INLINE void project_tile(const Panel& panel, size_t column, const double* input,
                             size_t input_width, float* output, size_t output_width) {
    const double* weights = panel.weights + column;
    std::array<V, Height * Across> sums;
#pragma GCC unroll 24
    for (size_t i = 0; i < sums.size(); ++i) {
        sums[i] = hn::Load(doubles, weights + i % Across * lanes);
    }
    for (const size_t used : panel.inputs) {
        weights += panel.width;
#pragma GCC unroll 24
        for (size_t i = 0; i < sums.size(); ++i) {
            sums[i] = hn::MulAdd(hn::Load(doubles, weights + i % Across * lanes),
                                 all(input[i / Across * input_width + used]), sums[i]);
        }
    }
    std::array<V, Height * Across> results;  // The loop below would keep `sums` in memory.
#pragma GCC unroll 24
    for (size_t i = 0; i < sums.size(); ++i) {
        results[i] = sums[i];
    }
    for (size_t i = 0; i < results.size(); ++i) {
        const size_t at = panel.first_output + column + i % Across * lanes;
        if (at < output_width) {
            store_outputs(results[i], hn::FirstN(doubles, lanes),
                          output + i / Across * output_width + at, output_width - at);
        }
    }
}

template <size_t Across>
HWY_INLINE void project_columns(const Panel& panel, size_t column, size_t rows, const double* input,
                                size_t input_width, float* output, size_t output_width) {
    constexpr size_t height = lanes >= 8 ? 8 : 4;  // AVX-512 has twice the registers.
    size_t t = 0;
    for (; t + height <= rows; t += height) {
        project_tile<height, Across>(panel, column, input + t * input_width, input_width,
                                     output + t * output_width, output_width);
    }
    for (; t < rows; ++t) {
        project_tile<1, Across>(panel, column, input + t * input_width, input_width,
                                output + t * output_width, output_width);
    }
}

void project(const Panel& panel, size_t rows, const double* input, size_t input_width,
             float* output, size_t output_width) {
    const size_t end = std::min(panel.width, output_width - panel.first_output);
    size_t column = 0;
    for (; column + 3 * lanes <= panel.width; column += 3 * lanes) {
        project_columns<3>(panel, column, rows, input, input_width, output, output_width);
    }
    for (; column < end; column += lanes) {
        project_columns<1>(panel, column, rows, input, input_width, output, output_width);
    }
}

}  // namespace neuromode::channels::HWY_NAMESPACE
