#include <fmt/format.h>

#include "channels/pointwise.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {

std::unique_ptr<Layer> make_basis(const std::vector<std::string>& inputs, Basis basis) {
    if (basis.centres.empty() || !(basis.width > 0) || basis.degree < 1 || basis.degree > 16) {
        throw UsageError("a basis needs a centre, a width above 0 and a degree from 1 to 16");
    }
    const std::size_t count =
        basis.function == BasisFunction::polynomial ? basis.degree : basis.centres.size();
    check_output_count(inputs.size() * count);
    std::vector<std::string> names;
    for (std::size_t i = 0; i < inputs.size() * count; ++i) {
        names.push_back(fmt::format("{}/f{}", inputs[i / count], i % count));
    }
    LayerSettings settings = {
        {"kind", "basis"},
        {"function", fmt::format("{} of width {}, {} about {}", static_cast<int>(basis.function),
                                 basis.width, count, fmt::join(basis.centres, ", "))}};
    return std::make_unique<Pointwise>(
        inputs.size(), std::move(names), std::move(settings),
        [basis = std::move(basis), count](const Block& input, Block& output) {
            channels::expand(basis, count, input.values, output.values.data());
        });
}

}  // namespace neuromode
