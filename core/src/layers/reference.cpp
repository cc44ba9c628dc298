#include <fmt/format.h>

#include <algorithm>

#include "channels/passes.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/conditioning.hpp"

namespace neuromode {
namespace {

class Rereference final : public Layer {
public:
    Rereference(std::vector<std::string> names, Reference reference)
        : names_(std::move(names)),
          reference_(std::move(reference)),
          state_(names_.size(), 2),
          members_(reference_.channels.size()) {
        state_.fill(0, no_value);
        state_.fill(1, static_cast<float>(reference_.flat_after));
    }

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] LayerSettings settings() const override {
        const std::string among = fmt::format("{}", fmt::join(reference_.channels, ","));
        return {{"kind", "reference"},
                {"statistic", reference_.median ? "median" : "average"},
                {"of", among.empty() ? "all" : among},
                {"flat-after", fmt::format("{}", reference_.flat_after)}};
    }
    [[nodiscard]] WarmUp warm_up() const override {
        return {.at_start = static_cast<std::size_t>(std::min(reference_.flat_after, 1e9))};
    }
    [[nodiscard]] std::size_t state_bytes() const override { return state_.bytes(); }
    [[nodiscard]] LayerState save() const override { return state_.save(); }
    void restore(const LayerState& state) override { state_.restore(state); }

    void process(const Block& input, Block& output) override {
        shape_like(input, names_.size(), output);
        for (std::size_t t = 0; t < input.samples(); ++t) {
            const std::span<float> row = output.row(t);
            channels::drop_flat(state_, reference_.flat_after, input.row(t), row.data());
            channels::subtract(row, reference_of(row));
        }
    }

private:
    double reference_of(std::span<const float> row) {
        if (!reference_.channels.empty()) {
            std::ranges::transform(reference_.channels, members_.begin(),
                                   [&](std::size_t channel) { return row[channel]; });
            row = members_;
        }
        return reference_.median ? channels::median_of_numbers(row)
                                 : channels::mean_of_numbers(row);
    }

    std::vector<std::string> names_;
    Reference reference_;
    channels::ChannelState<float> state_;
    std::vector<float> members_;
};

}  // namespace

std::unique_ptr<Layer> make_reference(std::vector<std::string> inputs, Reference reference) {
    if (inputs.size() < 2) {
        throw UsageError("reference needs at least two channels, since one less itself is 0");
    }
    if (std::ranges::any_of(reference.channels,
                            [&](std::size_t channel) { return channel >= inputs.size(); })) {
        throw UsageError(fmt::format("reference must be among the {} channels", inputs.size()));
    }
    return std::make_unique<Rereference>(std::move(inputs), std::move(reference));
}

}  // namespace neuromode
