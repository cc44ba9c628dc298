#include "channels/pointwise.hpp"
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
        [=](const Block& input, Block& output) {
            for (std::size_t t = 0; t < input.samples(); ++t) {
                const std::uint64_t row = mix_bits(mix_bits(seed + 1) + input.first_sample + t);
                channels::add_noise(row + first_column, deviation, input.row(t),
                                    output.row(t).data());
            }
        });
}

}  // namespace neuromode
