#pragma once

#include <cmath>
#include <functional>
#include <limits>
#include <numbers>
#include <utility>

#include "layer_limits.hpp"
#include "neuromode/core/layer.hpp"

namespace neuromode {

/// A result as an output: silent if it is not a finite float32, and otherwise never −0.
inline float as_output(double value) {
    return std::abs(value) <= std::numeric_limits<float>::max() ? static_cast<float>(value) + 0.0F
                                                                : silence;
}

/// A unit Gaussian number by Box–Muller, from the two halves of a hash.
inline double gaussian_of(std::uint64_t bits) {
    const double radius =
        std::sqrt(-2 * std::log((static_cast<double>(bits >> 32U) + 1) * 0x1p-32));
    const double angle = 2 * std::numbers::pi * static_cast<double>(bits & 0xFFFFFFFFU) * 0x1p-32;
    return radius * std::cos(angle);
}

inline void check_output_count(std::size_t count) {
    constexpr std::size_t most = 8'000'000;
    if (count < 1 || count > most) {
        throw UsageError(
            fmt::format("it would have {} outputs, but must have from 1 to {}", count, most));
    }
}

/// A layer without state: each output row is a function of one input row and its number.
class Pointwise final : public Layer {
public:
    /// The output already has its shape.
    using Function = std::function<void(const Block& input, Block& output)>;

    Pointwise(std::size_t inputs, std::vector<std::string> names, LayerSettings settings,
              Function function)
        : inputs_(inputs),
          names_(std::move(names)),
          settings_(std::move(settings)),
          function_(std::move(function)) {}

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] LayerSettings settings() const override { return settings_; }

    void process(const Block& input, Block& output) override {
        shape_like(input, inputs_, output, names_.size());
        function_(input, output);
    }

private:
    std::size_t inputs_;
    std::vector<std::string> names_;
    LayerSettings settings_;
    Function function_;
};

}  // namespace neuromode
