#include <fmt/format.h>

#include <algorithm>

#include "layers/pointwise.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

double feature(const Basis& basis, std::size_t index, double x) {
    const bool polynomial = basis.function == BasisFunction::polynomial;
    const double u = (x - basis.centres[polynomial ? 0 : index]) / basis.width;
    switch (basis.function) {
        case BasisFunction::gaussian:
            return u * u < 80 ? std::exp(-u * u) : 0;  // Further out it would be a denormal float.
        case BasisFunction::tanh:
            return std::tanh(u);
        case BasisFunction::relu:
            return std::max(u, 0.0);
        default:
            return std::pow(u, static_cast<double>(index + 1));
    }
}

}  // namespace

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
        [basis = std::move(basis), count](std::uint64_t /*sample*/, std::span<const float> in,
                                          std::span<float> out) {
            for (std::size_t i = 0; i < out.size(); ++i) {
                const float x = in[i / count];
                out[i] = std::isfinite(x) ? as_output(feature(basis, i % count, x)) : silence;
            }
        });
}

}  // namespace neuromode
