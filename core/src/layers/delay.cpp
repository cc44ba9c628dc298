#include <fmt/format.h>

#include "layers/history.hpp"
#include "layers/pointwise.hpp"
#include "neuromode/core/fixed_layers.hpp"

namespace neuromode {
namespace {

class Delay final : public Layer {
public:
    Delay(const std::vector<std::string>& inputs, const std::vector<std::size_t>& delays)
        : delays_(delays), history_(inputs.size(), std::ranges::max(delays) + 1) {
        for (const std::string& input : inputs) {
            for (const std::size_t delay : delays) {
                names_.push_back(fmt::format("{}@{}", input, delay));
            }
        }
    }

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] std::size_t state_bytes() const override { return history_.bytes(); }
    [[nodiscard]] LayerSettings settings() const override {
        return {{"kind", "delay"}, {"delays", fmt::format("{}", fmt::join(delays_, ", "))}};
    }
    [[nodiscard]] WarmUp warm_up() const override {
        return {std::ranges::max(delays_), std::ranges::max(delays_)};
    }
    [[nodiscard]] std::pair<std::size_t, std::size_t> copy_of(std::size_t column) const override {
        return {column / delays_.size(), delays_[column % delays_.size()]};
    }
    [[nodiscard]] LayerState save() const override { return history_.save(); }
    void restore(const LayerState& state) override { history_.restore(state); }

    void process(const Block& input, Block& output) override {
        shape_like(input, names_.size() / delays_.size(), output, names_.size());
        history_.take(input, [&](std::size_t t) {
            for (std::size_t tap = 0; tap < delays_.size(); ++tap) {
                const auto then = history_.ago(delays_[tap]);
                for (std::size_t channel = 0; channel < then.size(); ++channel) {
                    output.row(t)[channel * delays_.size() + tap] = as_output(then[channel]);
                }
            }
        });
    }

private:
    std::vector<std::size_t> delays_;
    History history_;
    std::vector<std::string> names_;
};

}  // namespace

std::unique_ptr<Layer> make_delay(const std::vector<std::string>& inputs,
                                  const std::vector<std::size_t>& delays) {
    check_output_count(inputs.size() * delays.size());
    if (std::ranges::max(delays) > 1'000'000) {
        throw UsageError("delays must be at most 1,000,000 samples");
    }
    return std::make_unique<Delay>(inputs, delays);
}

}  // namespace neuromode
