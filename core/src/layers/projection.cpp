#include <algorithm>
#include <bit>

#include "layers/pointwise.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

struct Term {
    std::size_t input;
    double weight;
};

}  // namespace

std::unique_ptr<Layer> make_projection(const std::vector<std::string>& inputs,
                                       Projection projection) {
    auto weights = std::move(projection.weights);
    auto bias = std::move(projection.bias);
    auto names = std::move(projection.names);
    if (weights.empty()) {
        weights = {std::vector<double>(inputs.size(), 1)};
    }
    check_output_count(weights.size());
    if ((!bias.empty() && bias.size() != weights.size()) ||
        (!names.empty() && names.size() != weights.size())) {
        throw UsageError(fmt::format(
            "bias and names must each have one entry for each of the {} rows of weights",
            weights.size()));
    }
    bias.resize(weights.size());
    // Weights of 0 are left out, so that a bad channel silences only the outputs that use it.
    std::vector<std::vector<Term>> terms(weights.size());
    std::uint64_t digest = 0;
    for (std::size_t row = 0; row < weights.size(); ++row) {
        if (weights[row].size() != inputs.size() ||
            !std::ranges::all_of(weights[row], [](double w) { return std::isfinite(w); })) {
            throw UsageError(
                fmt::format("weights must have {} finite numbers in each row, one for each input, "
                            "but row {} has {} entries",
                            inputs.size(), row + 1, weights[row].size()));
        }
        for (std::size_t input = 0; input < inputs.size(); ++input) {
            digest =
                mix_bits(digest + std::bit_cast<std::uint64_t>(weights[row][input] + bias[row]));
            if (weights[row][input] != 0) {
                terms[row].push_back({input, weights[row][input]});
            }
        }
        if (names.size() == row) {
            names.push_back(fmt::format("p{}", row));
        }
    }
    return std::make_unique<Pointwise>(
        inputs.size(), std::move(names),
        LayerSettings{{"kind", "projection"}, {"weights", fmt::format("{:016x}", digest)}},
        [terms = std::move(terms), offsets = std::move(bias)](
            std::uint64_t /*sample*/, std::span<const float> in, std::span<float> out) {
            for (std::size_t row = 0; row < out.size(); ++row) {
                double sum = offsets[row];
                for (const Term& term : terms[row]) {
                    sum += term.weight * in[term.input];
                }
                out[row] = as_output(sum);
            }
        });
}

}  // namespace neuromode
