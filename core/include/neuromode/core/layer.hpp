#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// All that a layer needs in order to go on exactly where it was. Parts are found by name, and do
/// not depend on the SIMD width or the number of threads.
struct LayerState {
    /// These give the part of that name and size. They throw Error if there is none.
    [[nodiscard]] const std::vector<double>& array(const std::string& name, std::size_t size) const;
    [[nodiscard]] std::uint64_t count(const std::string& name) const;

    std::map<std::string, std::vector<double>> arrays;
    std::map<std::string, std::uint64_t> counts;
};

/// The options that give a layer's state its meaning, as text. It always has `kind`.
using LayerSettings = std::map<std::string, std::string>;

/// What a conditioning layer has done to one channel. The first four count samples.
struct Repairs {
    std::uint64_t invalid = 0;   ///< NaN, infinite or outside the valid range.
    std::uint64_t rejected = 0;  ///< By the artefact guard.
    std::uint64_t flat = 0;      ///< A rail or padding.
    std::uint64_t filled = 0;    ///< Bad, missing or blanked, and replaced by the last good value.
    std::uint64_t steps = 0;
    std::uint64_t rescalings = 0;
};

/// The input samples for which a layer is silent although nothing is wrong with them.
struct WarmUp {
    std::size_t at_start = 0;
    std::size_t after_break = 0;  ///< And after a gap or a blanked stretch.
};

/// Turns one stream of blocks into another. The result does not depend on where blocks are cut.
/// A NaN in the input is a bad sample. An output that has no value is `silence`.
class Layer {
public:
    Layer() = default;
    Layer(const Layer&) = delete;
    Layer& operator=(const Layer&) = delete;
    virtual ~Layer() = default;

    /// One name for each output column.
    [[nodiscard]] virtual std::vector<std::string> output_names() const = 0;

    /// Consumes the stream's next block and overwrites `output`. Throws UsageError if the block has
    /// the wrong number of channels.
    virtual void process(const Block& input, Block& output) = 0;
    /// A faster way for a caller with memory of its own: it writes a row of `output` for each of
    /// the block's, with a plain 0 for silence. If it cannot, it does nothing and returns false.
    [[nodiscard]] virtual bool process_plainly(const Block& /*input*/,
                                               std::span<float> /*output*/) {
        return false;
    }

    /// The layer that does the work. It is another one where this stands for more than it holds.
    [[nodiscard]] virtual Layer& part() { return *this; }

    /// Input samples for each output sample.
    [[nodiscard]] virtual std::size_t decimation() const { return 1; }
    /// The most missing samples in a row for which it still writes output rows.
    [[nodiscard]] virtual std::size_t bridged_samples() const { return 0; }
    [[nodiscard]] virtual std::size_t state_bytes() const { return 0; }
    [[nodiscard]] virtual WarmUp warm_up() const { return {}; }

    /// The factor by which it scales the power at a frequency, in cycles for each input sample.
    [[nodiscard]] virtual double power_gain(double /*frequency*/) const { return 1; }
    /// Output columns with the same first number are copies of one signal, each delayed by its
    /// second number of samples.
    [[nodiscard]] virtual std::pair<std::size_t, std::size_t> copy_of(std::size_t column) const {
        return {column, 0};
    }
    /// Nothing, unless the layer mends its input.
    [[nodiscard]] virtual std::optional<Repairs> repairs(std::size_t /*channel*/) const {
        return std::nullopt;
    }

    /// How often an output column has grown without bound, and was set back to 0.
    [[nodiscard]] virtual std::uint64_t runaways(std::size_t /*column*/) const { return 0; }

    [[nodiscard]] virtual std::size_t threads() const { return 1; }
    /// Gives the calling thread work to do whenever the others have just begun on a block. The work
    /// must not throw.
    virtual void set_aside(const std::function<void()>& /*work*/) {}
    /// Calls `job` on each of its threads with that thread's index; 0 is the caller's. The job must
    /// not throw.
    virtual void on_each_thread(const std::function<void(std::size_t)>& job) { job(0); }

    /// A checkpoint loads only into a layer with the same settings.
    [[nodiscard]] virtual LayerSettings settings() const = 0;
    /// What a setting was in the checkpoints that lack it, because they are older than it is.
    [[nodiscard]] virtual LayerSettings former_settings() const { return {}; }
    [[nodiscard]] virtual LayerState save() const { return {}; }
    /// Brings a state that an earlier release saved up to date, by adding or converting parts. It
    /// leaves a current state as it is.
    virtual void migrate(LayerState& /*state*/) const {}
    /// Takes the state of a layer with the same settings. Throws Error if a part is missing.
    virtual void restore(const LayerState& /*state*/) {}
};

}  // namespace neuromode
