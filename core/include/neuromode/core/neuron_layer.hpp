#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "neuromode/core/learner.hpp"
#include "neuromode/core/neuron_options.hpp"

namespace neuromode {

/// The name of a model in flags and files, and the way in which it tells of its modes.
[[nodiscard]] const char* model_name(Model model);
[[nodiscard]] const ModeStyle& style_of(Model model);

/// Coherent-set or normal-mode neurons with the same options, side by side in SIMD lanes. Their
/// columns go mode by mode. After construction, processing does not allocate.
class NeuronLayer final : public Learner {
public:
    static constexpr std::size_t max_threads = 1024;
    static constexpr std::size_t max_state_bytes = std::size_t{16} << 30U;

    /// One neuron for each name. `threads` changes the speed and never the result.
    /// Throws UsageError for a bad option.
    NeuronLayer(std::vector<std::string> names, const NeuronOptions& options,
                std::size_t threads = 1);
    ~NeuronLayer() override;

    [[nodiscard]] const NeuronOptions& options() const;  ///< With every default decided.

    /// One output row for each input row. Missing samples act like as many NaN samples; they get
    /// output rows only where `fill` bridges them all.
    void process(const Block& input, Block& output) override;

    /// The same on plain rows, which continue the rows before them. Throws UsageError unless both
    /// spans hold the same number of whole rows.
    void process(std::span<const float> input, std::span<float> output);

    /// It succeeds only if the block starts where the last one ended.
    [[nodiscard]] bool process_plainly(const Block& input, std::span<float> output) override;

    /// Lets no window span this point: the next sample starts a new trial.
    void mark_break();
    /// Outputs `silence` rather than 0 where a neuron has no output, as layers in a network do.
    void mark_silence();

    void reset() override;
    [[nodiscard]] double memory() const override { return options().memory; }
    void set_memory(double memory) override;
    [[nodiscard]] std::size_t bridged_samples() const override { return options().fill; }

    [[nodiscard]] std::size_t threads() const override;
    /// With long windows a single refresh of all neurons can take seconds. `wanted` is then asked
    /// between groups of them, on the calling thread, and must not throw. If it says so, the rest
    /// learn from the block but keep their filters until the next refresh, and so end it sooner.
    void hurry_when(const std::function<bool()>& wanted);
    void set_aside(const std::function<void()>& work) override;
    void on_each_thread(const std::function<void(std::size_t)>& job) override;

    [[nodiscard]] std::size_t state_bytes() const override;
    [[nodiscard]] LayerState save() const override;
    void migrate(LayerState& saved) const override;
    /// It takes a state of any release. The saved memory is taken over too, unless this layer was
    /// built with another memory than the saved layer was.
    void restore(const LayerState& given) override;

    /// The neuron uses these filters until it has learned from 2,000 windows, or from `memory` if
    /// that is fewer. An empty `mean` is 0, and modes past the layer's are ignored.
    void start_from(std::size_t neuron, const NeuronFilters& filters) override;

    /// These throw UsageError if there is no such neuron.
    [[nodiscard]] NeuronFilters filters(std::size_t neuron) const override;
    [[nodiscard]] NeuronStatus status(std::size_t neuron) const override;
    [[nodiscard]] std::vector<double> peak_frequencies(std::size_t neuron) const override;
    [[nodiscard]] const ModeStyle& style() const override { return style_of(options().model); }

private:
    friend class RhythmLayer;  // It reads the filters without allocating, and shares the threads.
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
