#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neuromode/core/learner.hpp"

namespace neuromode {

enum class RhythmOutput {
    relu,    ///< `peak`, `trough`, `falling` and `rising`: the halves of the two parts.
    linear,  ///< `re` and `im`.
    polar,   ///< `phase` in degrees, `amplitude` and `snr`.
};

/// How a rhythm neuron learns. Times are in samples. docs/rhythm.md explains each option.
struct RhythmOptions {
    /// The table points into this object.
    [[nodiscard]] OptionTable table();
    /// A copy with every default decided that the rate allows. Throws UsageError for a bad option.
    [[nodiscard]] RhythmOptions resolved() const;

    double low = -std::numeric_limits<double>::infinity();  ///< The band, in Hz.
    double high = std::numeric_limits<double>::infinity();
    double lead = 0;
    std::size_t lags = 30;     ///< In steps,
    std::size_t refresh = 64;  ///< as this is.
    std::optional<double> memory;
    std::optional<std::size_t> fill;
    std::optional<double> flat_after;
    double valid_min = -std::numeric_limits<double>::infinity();
    double valid_max = std::numeric_limits<double>::infinity();
    RhythmOutput output = RhythmOutput::relu;
    std::optional<double> rate;  ///< In Hz. A layer needs it.
};

/// The bands that have names, like `theta`.
[[nodiscard]] std::span<const Option::Interval::Named> named_bands();

/// Neurons that learn to predict the analytic signal of a band, and so know its phase without
/// delay. After construction, processing does not allocate.
class RhythmLayer final : public Learner {
public:
    /// One neuron for each name. `threads` changes the speed and never the result.
    RhythmLayer(std::vector<std::string> names, const RhythmOptions& options,
                std::size_t threads = 1);
    ~RhythmLayer() override;

    [[nodiscard]] const RhythmOptions& options() const;  ///< With every default decided.
    /// The samples from one value that the neurons learn from to the next.
    [[nodiscard]] std::size_t step() const;

    /// The samples that must follow one before `true_phase` can tell of it.
    [[nodiscard]] std::size_t hindsight() const;
    /// The band's phase in degrees at `lead` after that sample, from the signal on both sides of
    /// it. It is known from `hindsight` samples later, for two steps, unless a break lies that
    /// near.
    [[nodiscard]] std::optional<double> true_phase(std::size_t neuron, std::uint64_t sample) const;

    /// One output row for each input row. Missing samples act like as many NaNs, but get no rows.
    void process(const Block& input, Block& output) override;

    void reset() override;
    [[nodiscard]] double memory() const override;
    void set_memory(double memory) override;
    [[nodiscard]] NeuronStatus status(std::size_t neuron) const override;
    [[nodiscard]] NeuronFilters filters(std::size_t neuron) const override;
    [[nodiscard]] const ModeStyle& style() const override;
    void start_from(std::size_t neuron, const NeuronFilters& filters) override;

    [[nodiscard]] std::size_t threads() const override;
    void on_each_thread(const std::function<void(std::size_t)>& job) override;

    [[nodiscard]] std::size_t state_bytes() const override;
    [[nodiscard]] LayerState save() const override;
    void restore(const LayerState& saved) override;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
