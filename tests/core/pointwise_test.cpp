// The layers without state, against their formulas in plain C++.

#include <algorithm>
#include <cmath>
#include <numbers>

#include "neuromode/base/random.hpp"
#include "neuromode/core/fixed_layers.hpp"
#include "neuromode/core/simd.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"

namespace neuromode::test {
namespace {

Block random_rows(std::size_t rows, std::size_t channels, SplitMix& random) {
    Block block{.first_sample = 77};
    block.resize(rows, channels);
    for (float& value : block.values) {
        value = static_cast<float>(random.uniform(-1, 1) * std::exp(random.uniform(-8, 5)));
    }
    for (const float bad : {no_value, withheld, static_cast<float>(infinity)}) {
        block.values[random() % block.values.size()] = bad;
    }
    return block;
}

/// Whether each output is `formula(row, column)` to float32's rounding, and silent where that is no
/// number; and whether a row at a time gives the same bytes.
template <class Formula>
bool follows(Layer& layer, const Block& input, const Formula& formula) {
    Block output;
    layer.process(input, output);
    Block piece;
    Block answer;
    bool right = true;
    for (std::size_t t = 0; t < input.samples(); ++t) {
        input.slice(t, 1, piece);
        layer.process(piece, answer);
        right = right && same_bytes(answer.values, output.row(t));
        for (std::size_t column = 0; column < output.channels; ++column) {
            const double wanted = formula(t, column);
            const float got = output.row(t)[column];
            right = right && (std::isfinite(wanted)
                                  ? !is_silence(got) &&
                                        std::abs(got - wanted) <= 8e-8 * std::abs(wanted) + 1e-13
                                  : is_silence(got));
        }
    }
    return right;
}

double formula_of(BasisFunction function, double u, std::size_t index) {
    switch (function) {
        case BasisFunction::gaussian:
            return std::exp(-u * u);
        case BasisFunction::tanh:
            return std::tanh(u);
        case BasisFunction::relu:
            return std::max(u, 0.0);
        default:
            return std::pow(u, index + 1);
    }
}

}  // namespace

TEST_CASE("a projection of any shape is its sums, and a bad input silences only its users",
          "[core]") {
    CHECK(rc::check([] {
        const UsingTarget target(*rc::gen::elementOf(simd_targets()));
        SplitMix random(pick(1, 1000), 0);
        const Block input = random_rows(pick(1, 150), pick(1, 40), random);
        const double density = *rc::gen::element(0.02, 0.3, 1.0);
        Projection projection;
        for (std::size_t outputs = pick(1, 60); outputs > 0; --outputs) {
            projection.bias.push_back(random.uniform(-1, 1));
            for (double& weight : projection.weights.emplace_back(input.channels)) {
                weight = random.uniform(0, 1) < density ? random.uniform(-1, 1) : 0;
            }
        }
        RC_ASSERT(follows(*make_projection(names(input.channels), projection), input,
                          [&](std::size_t t, std::size_t output) {
                              double sum = projection.bias[output];
                              for (std::size_t i = 0; i < input.channels; ++i) {
                                  const double weight = projection.weights[output][i];
                                  sum += weight == 0 ? 0 : weight * input.row(t)[i];
                              }
                              return sum;
                          }));
    }));
}

TEST_CASE("bases and noise are their formulas on every target, without allocating", "[core]") {
    SplitMix random(1, 0);
    const Block input = random_rows(40, 131, random);
    for (const std::string& target : simd_targets()) {
        const UsingTarget using_target(target);
        for (const auto function : {BasisFunction::gaussian, BasisFunction::tanh,
                                    BasisFunction::relu, BasisFunction::polynomial}) {
            for (const std::size_t count : {1U, 3U}) {
                Basis basis{
                    .function = function, .centres = {0, -2, 5}, .width = 1.5, .degree = count};
                basis.centres.resize(count);
                CAPTURE(target, function, count);
                CHECK(follows(
                    *make_basis(names(input.channels), basis), input,
                    [&](std::size_t t, std::size_t column) {
                        const double x = input.row(t)[column / count];
                        const double centre =
                            basis.centres[function == BasisFunction::polynomial ? 0
                                                                                : column % count];
                        return std::isfinite(x) ? formula_of(function, (x - centre) / basis.width,
                                                             column % count)
                                                : x;
                    }));
            }
        }
        const auto noise = make_noise(names(input.channels), 2, 9, 1000);
        CHECK(follows(*noise, input, [&](std::size_t t, std::size_t column) {
            const std::uint64_t bits = mix_bits(mix_bits(mix_bits(10) + 77 + t) + 1000 + column);
            const double radius =
                std::sqrt(-2 * std::log(std::ldexp(static_cast<double>((bits >> 32U) + 1), -32)));
            return input.row(t)[column] +
                   2 * radius *
                       std::cos(std::numbers::pi *
                                std::ldexp(static_cast<std::uint32_t>(bits), -31));
        }));
        const auto sum = make_projection(names(input.channels), {});
        Block output;
        noise->process(input, output);
        const std::size_t before = allocations();
        sum->process(input, output);
        noise->process(input, output);
        CHECK(allocations() == before);
    }
}

}  // namespace neuromode::test
