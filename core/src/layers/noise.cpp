#include <numbers>

#include "layers/pointwise.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {

std::unique_ptr<Layer> make_noise(std::vector<std::string> inputs, double deviation,
                                  std::uint64_t seed, std::size_t first_column) {
    if (!(deviation >= 0) || !std::isfinite(deviation)) {
        throw UsageError(
            fmt::format("deviation is {}, but must be finite and not negative", deviation));
    }
    const std::size_t width = inputs.size();
    return std::make_unique<Pointwise>(
        width, std::move(inputs),
        LayerSettings{{"kind", "noise"},
                      {"deviation", fmt::format("{}", deviation)},
                      {"seed", fmt::format("{}", seed)}},
        [=](std::uint64_t sample, std::span<const float> in, std::span<float> out) {
            const std::uint64_t row = mix_bits(mix_bits(seed + 1) + sample);
            for (std::size_t i = 0; i < in.size();
                 ++i) {  // Box–Muller, from the two halves of a hash.
                const std::uint64_t bits = mix_bits(row + first_column + i);
                const double radius =
                    std::sqrt(-2 * std::log((static_cast<double>(bits >> 32U) + 1) * 0x1p-32));
                const double angle =
                    2 * std::numbers::pi * static_cast<double>(bits & 0xFFFFFFFFU) * 0x1p-32;
                out[i] = as_output(in[i] + deviation * radius * std::cos(angle));
            }
        });
}

}  // namespace neuromode
