#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"
#include "neuromode/core/neuron_options.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode {

/// Independent neurons with the same options, side by side in SIMD lanes. Neuron n reads the
/// `options.inputs` columns from n × inputs on. After construction, processing does not allocate.
/// Call it from one thread at a time.
class NeuronLayer final : public Layer {
public:
    static constexpr std::size_t max_threads = 1024;
    static constexpr std::size_t max_state_bytes = std::size_t{16} << 30U;

    /// One neuron for each name. `threads` changes the speed and never the result.
    /// Throws UsageError for a bad option.
    NeuronLayer(std::vector<std::string> names, const NeuronOptions& options,
                std::size_t threads = 1);
    ~NeuronLayer() override;

    [[nodiscard]] std::size_t neurons() const;
    [[nodiscard]] const std::vector<std::string>& names() const;
    [[nodiscard]] std::size_t outputs_per_neuron() const;
    [[nodiscard]] const NeuronOptions& options() const;  ///< With every default decided.
    /// Neuron by neuron, then mode by mode, like `ch3/m1/pred_on`.
    [[nodiscard]] std::vector<std::string> output_names() const override;

    /// One output row for each input row. Missing samples act like as many NaN samples; they get
    /// output rows only where `fill` bridges them all.
    void process(const Block& input, Block& output) override;

    /// The same on plain rows, which continue the rows before them. Throws UsageError unless both
    /// spans hold the same number of whole rows.
    void process(std::span<const float> input, std::span<float> output);

    /// For a caller with memory of its own: a row of `output` for each of the block's, with a plain
    /// 0 for silence. False, with nothing done, unless the block starts where the last one ended.
    [[nodiscard]] bool process_plainly(const Block& input, std::span<float> output);

    /// Lets no window span this point: the next sample starts a new trial.
    void mark_break();

    /// While frozen the neurons keep their filters and moments as they are, and only answer.
    void freeze(bool frozen = true);
    [[nodiscard]] bool frozen() const;
    /// The neurons do not learn from the first `samples` of their input.
    void learn_after(std::uint64_t samples);
    /// Changes the forgetting time from the next sample on, keeping what has been learned.
    void set_memory(double memory);
    /// Every neuron forgets everything.
    void reset();
    /// Outputs `silence` rather than 0 where a neuron has no output, as layers in a network do.
    void mark_silence();

    [[nodiscard]] std::size_t threads() const;
    /// Work for the calling thread, whenever the others have just begun on a block. It must not
    /// throw.
    void set_aside(std::function<void()> work);
    /// Calls `job` on each of its threads with that thread's index; 0 is the caller's. It must not
    /// throw.
    void on_each_thread(const std::function<void(std::size_t)>& job);

    [[nodiscard]] std::size_t state_bytes() const override;
    [[nodiscard]] LayerSettings settings() const override;
    [[nodiscard]] LayerState save() const override;
    /// The saved memory is taken over too, unless this layer was built with another than that one.
    void restore(const LayerState& saved) override;

    /// Resets a neuron and has it use these filters until it has learned from 2,000 windows, or
    /// from `memory` if that is fewer. An empty `mean` is 0, and modes past the layer's are
    /// ignored. Throws UsageError if the filters do not fit the options or are not finite.
    void start_from(std::size_t neuron, const NeuronFilters& filters);

    [[nodiscard]] NeuronFilters filters(std::size_t neuron) const;
    [[nodiscard]] NeuronStatus status(std::size_t neuron) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
