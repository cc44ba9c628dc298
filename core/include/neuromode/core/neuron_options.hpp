#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <optional>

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

/// How a neuron learns. All times are in samples. docs/model.md explains each option.
struct NeuronOptions {
    static constexpr std::size_t max_window_entries = 2048;  ///< (future + gap + lags) × inputs.
    static constexpr std::size_t max_iterations = 10'000;
    static constexpr std::size_t max_fill = 10'000;

    Model model = Model::coherent;
    std::size_t lags = 10;              ///< Length of the past vector.
    std::optional<std::size_t> future;  ///< Of the future vector: `lags` if unset; 1 for `mode`.
    std::size_t gap = 0;                ///< Samples between the two.
    std::optional<std::size_t> modes;   ///< If unset 2, or 1 for `mode` and where 2 do not fit.
    double memory = 10'000;             ///< Forgetting time, at least 1; infinity never forgets.
    std::size_t refresh = 64;           ///< Samples between updates of the filters.
    std::size_t iterations = 1;         ///< Power-iteration steps at each refresh.
    /// Added to the diagonal, times the mean variance. If unset 1e-9, or from 1e-12 for `mode`.
    std::optional<double> ridge;
    bool center = true;  ///< Take the moments about their mean, rather than about 0.
    Output output = Output::relu;

    /// Samples outside this range are bad, like NaN and infinity.
    double valid_min = -std::numeric_limits<double>::infinity();
    double valid_max = std::numeric_limits<double>::infinity();
    /// Hold the last value over up to this many bad or missing samples instead of breaking.
    std::size_t fill = 0;
    /// A channel is flat once it has repeated its value this often; infinity turns that off.
    /// If unset 1000, or ten memories where that is less, but at least two windows.
    std::optional<double> flat_after;

    std::size_t inputs = 1;  ///< Channels that each neuron reads. Their lag vectors are stacked.

    /// A copy with every unset option decided. Throws UsageError if an option breaks its rule.
    [[nodiscard]] NeuronOptions resolved() const;

    /// Samples in one window.
    [[nodiscard]] std::size_t window() const {
        return future.value_or(model == Model::mode ? 1 : lags) + gap + lags;
    }
};

}  // namespace neuromode
