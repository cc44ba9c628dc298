// Features, noise and weighted sums; see pointwise.hpp.

namespace neuromode::channels::HWY_NAMESPACE {

/// `power` is the polynomial's feature before this one.
HWY_INLINE V feature(BasisFunction function, V u, V power) {
    switch (function) {
        case BasisFunction::gaussian:  // Further out it would be a denormal float.
            return hn::IfThenElseZero(u * u < all(80),
                                      hn::Exp(doubles, hn::Neg(hn::Min(u * u, all(80)))));
        case BasisFunction::tanh:
            return hn::Tanh(doubles, u);
        case BasisFunction::relu:
            return hn::Max(u, all(0));
        default:
            return power * u;
    }
}

void expand(const Basis& basis, size_t count, std::span<const float> values, float* output) {
    const bool polynomial = basis.function == BasisFunction::polynomial;
    for (size_t i = 0; i < values.size(); i += lanes) {
        const V x = load(&values[i], values.data() + values.size());
        const Mask good = hn::Abs(x) <= all(largest);
        const size_t room = std::min(lanes, values.size() - i);
        V y = all(1);
        for (size_t k = 0; k < count; ++k) {
            const V u = (x - all(basis.centres[polynomial ? 0 : k])) / all(basis.width);
            y = feature(basis.function, hn::IfThenElseZero(good, u), y);
            if (count == 1) {
                store_outputs(y, good, output + i, room);
                continue;
            }
            std::array<float, lanes> some{};
            store_outputs(y, good, some.data(), lanes);
            for (size_t lane = 0; lane < room; ++lane) {
                output[(i + lane) * count + k] = some[lane];
            }
        }
    }
}

void add_noise(std::uint64_t key, double deviation, std::span<const float> values, float* output) {
    const hn::RebindToUnsigned<decltype(doubles)> words;
    // A 32-bit number is the fraction of a double whose exponent is 52.
    const auto as_number = [&](auto low) HWY_ATTR {
        return hn::Or(hn::BitCast(doubles, low), all(0x1p52)) - all(0x1p52);
    };
    // In three short loops, whose long chains of operations the processor can then overlap.
    std::array<std::uint64_t, tile> hashes;
    std::array<V, tile / lanes> radii;
    for (size_t first = 0; first < values.size(); first += tile) {
        const size_t vectors = (std::min(tile, values.size() - first) + lanes - 1) / lanes;
        for (size_t i = 0; i < vectors * lanes; ++i) {
            hashes[i] = mix_bits(key + first + i);
        }
        for (size_t k = 0; k < vectors; ++k) {
            const V high = as_number(hn::ShiftRight<32>(hn::LoadU(words, &hashes[k * lanes])));
            radii[k] = hn::Sqrt(all(-2) * hn::Log(doubles, (high + all(1)) * all(0x1p-32)));
        }
        for (size_t k = 0, i = first; k < vectors; ++k, i += lanes) {
            const V low = as_number(
                hn::And(hn::LoadU(words, &hashes[k * lanes]), hn::Set(words, 0xFFFFFFFFU)));
            const V cosine = hn::Cos(doubles, all(2 * std::numbers::pi * 0x1p-32) * low);
            store_outputs(load(&values[i], values.data() + values.size()) +
                              all(deviation) * radii[k] * cosine,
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
