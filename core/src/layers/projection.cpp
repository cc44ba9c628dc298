#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <bit>

#include "channels/pointwise.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

using channels::Panel;

std::size_t aligned_count(std::size_t count) {
    return (count + Panel::alignment - 1) / Panel::alignment * Panel::alignment;
}

/// A matrix product in panels of outputs. A bad input counts as 0 in the sums, and afterwards
/// silences just the outputs that give it a weight.
class WeightedSums {
public:
    WeightedSums(const std::vector<std::vector<double>>& weights, const std::vector<double>& bias)
        : users_(weights.front().size()),
          rows_at_once_(std::clamp<std::size_t>(32768 / users_.size() / 8 * 8, 8, 64)),
          wide_(rows_at_once_ * users_.size() + Panel::alignment) {
        for (std::size_t output = 0; output < weights.size(); ++output) {
            note_users(weights[output], output);
        }
        for (std::size_t first = 0; first < weights.size(); first += Panel::widest) {
            const std::size_t count = std::min(Panel::widest, weights.size() - first);
            add_panel(first, std::span(weights).subspan(first, count), &bias[first]);
        }
    }

    void apply(const Block& input, Block& output) {
        const std::size_t width = input.channels;
        for (std::size_t first = 0; first < input.samples(); first += rows_at_once_) {
            const std::size_t rows = std::min(rows_at_once_, input.samples() - first);
            const bool sound = channels::widen(
                std::span(input.values).subspan(first * width, rows * width), wide_.data());
            for (const Panel& panel : panels_) {
                channels::project(panel, rows, wide_.data(), width, output.row(first).data(),
                                  output.channels);
            }
            for (std::size_t t = first; !sound && t < first + rows; ++t) {
                silence_users(input.row(t), output.row(t));
            }
        }
    }

private:
    struct Outputs {
        std::uint32_t first;
        std::uint32_t end;
    };

    void note_users(const std::vector<double>& row, std::size_t output) {
        const auto own = static_cast<std::uint32_t>(output);
        for (std::size_t input = 0; input < row.size(); ++input) {
            if (row[input] == 0) {
                continue;
            }
            if (users_[input].empty() || users_[input].back().end != own) {
                users_[input].push_back({own, own});
            }
            ++users_[input].back().end;
        }
    }

    void add_panel(std::size_t first, std::span<const std::vector<double>> rows,
                   const double* bias) {
        Panel panel{.first_output = first, .width = aligned_count(rows.size())};
        for (std::uint32_t input = 0; input < users_.size(); ++input) {
            if (std::ranges::any_of(rows, [&](const auto& row) { return row[input] != 0; })) {
                panel.inputs.push_back(input);
            }
        }
        const std::size_t size = (panel.inputs.size() + 1) * panel.width;
        double* const packed = memory_.emplace_back(hwy::AllocateAligned<double>(size)).get();
        if (packed == nullptr) {
            throw std::bad_alloc();
        }
        std::fill_n(packed, size, 0);
        for (std::size_t k = 0; k < rows.size(); ++k) {
            packed[k] = bias[k];
            for (std::size_t i = 0; i < panel.inputs.size(); ++i) {
                packed[(i + 1) * panel.width + k] = rows[k][panel.inputs[i]];
            }
        }
        panel.weights = packed;
        panels_.push_back(std::move(panel));
    }

    void silence_users(std::span<const float> in, std::span<float> out) const {
        Outputs done{};  // In a dense matrix every input has the same users.
        for (std::size_t input = 0; input < in.size(); ++input) {
            if (std::isfinite(in[input])) {
                continue;
            }
            for (const Outputs users : users_[input]) {
                if (users.first < done.first || users.end > done.end) {
                    std::fill(out.begin() + users.first, out.begin() + users.end, silence);
                    done = users;
                }
            }
        }
    }

    std::vector<std::vector<Outputs>> users_;  ///< Of each input.
    std::size_t rows_at_once_;                 ///< They stay in the second cache.
    std::vector<double> wide_;
    std::vector<Panel> panels_;
    std::vector<hwy::AlignedFreeUniquePtr<double[]>> memory_;  // NOLINT(*-avoid-c-arrays)
};

}  // namespace

std::unique_ptr<Layer> make_projection(const std::vector<std::string>& inputs,
                                       Projection projection) {
    auto weights = std::move(projection.weights);
    auto bias = std::move(projection.bias);
    auto names = std::move(projection.names);
    if (inputs.empty()) {
        throw UsageError("a projection needs at least one input");
    }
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
    std::uint64_t digest = 0;
    for (std::size_t row = 0; row < weights.size(); ++row) {
        if (weights[row].size() != inputs.size() ||
            !std::ranges::all_of(weights[row], [](double w) { return std::isfinite(w); })) {
            throw UsageError(
                fmt::format("weights must have {} finite numbers in each row, one for each input, "
                            "but row {} has {} entries",
                            inputs.size(), row + 1, weights[row].size()));
        }
        for (const double weight : weights[row]) {
            digest = mix_bits(digest + std::bit_cast<std::uint64_t>(weight + bias[row]));
        }
        if (names.size() == row) {
            names.push_back(fmt::format("p{}", row));
        }
    }
    return std::make_unique<Pointwise>(
        inputs.size(), std::move(names),
        LayerSettings{{"kind", "projection"}, {"weights", fmt::format("{:016x}", digest)}},
        [sums = std::make_shared<WeightedSums>(weights, bias)](const Block& input, Block& output) {
            sums->apply(input, output);
        });
}

}  // namespace neuromode
