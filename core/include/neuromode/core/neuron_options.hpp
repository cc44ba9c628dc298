#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "neuromode/core/option.hpp"

namespace neuromode {

enum class Model {
    coherent,  ///< The canonical pairs of past and future (Pughe-Sanford et al.).
    mode,      ///< The slowest-dying normal modes of the one-step dynamics (Golkar et al.).
};

/// What a neuron does with a filter's response y.
enum class Output {
    relu,    ///< on = max(y, 0) and off = max(−y, 0).
    step,    ///< 1 where `relu` is positive, else 0.
    linear,  ///< y itself.
};
inline constexpr std::array output_kind_names = {"relu", "step", "linear"};  ///< In that order.

/// How a neuron learns. All times are in samples. `table` declares each option with its range and
/// its meaning, and docs/model.md explains them.
struct NeuronOptions {
    static constexpr std::size_t max_window_entries = 2048;  ///< (future + gap + lags) × inputs.
    static constexpr std::size_t max_iterations = 10'000;
    static constexpr std::size_t max_fill = 10'000;

    Model model = Model::coherent;
    std::size_t lags = 10;
    std::optional<std::size_t> future;
    std::size_t gap = 0;
    std::optional<std::size_t> modes;
    double memory = 10'000;
    std::size_t refresh = 64;
    std::size_t iterations = 1;
    std::optional<double> ridge;
    bool center = true;
    Output output = Output::relu;
    double valid_min = -std::numeric_limits<double>::infinity();
    double valid_max = std::numeric_limits<double>::infinity();
    std::size_t fill = 0;
    std::optional<double> flat_after;

    std::size_t inputs = 1;  ///< Channels that each neuron reads. Their lag vectors are stacked.

    /// With a target, the neuron's one mode has the two filters that best predict two weighted sums
    /// of its window from the first `target_lags` of its past. These are the weights of the first
    /// sum and then of the second, and they must outlive the layer. RhythmLayer learns in this way.
    std::span<const double> target;
    std::size_t target_lags = 0;

    /// The table points into this object.
    [[nodiscard]] OptionTable table();

    /// A copy with every unset option decided. Throws UsageError if an option breaks its rule.
    [[nodiscard]] NeuronOptions resolved() const;

    /// Samples in one window.
    [[nodiscard]] std::size_t window() const {
        return future.value_or(model == Model::mode ? 1 : lags) + gap + lags;
    }
};

}  // namespace neuromode
