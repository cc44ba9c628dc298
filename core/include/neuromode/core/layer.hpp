#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// All that a layer needs in order to go on exactly where it was. Parts are found by name, and do
/// not depend on the SIMD width or the number of threads.
struct LayerState {
    /// A part of that name and size. Throws Error if there is none.
    [[nodiscard]] const std::vector<double>& array(const std::string& name, std::size_t size) const;
    [[nodiscard]] std::uint64_t count(const std::string& name) const;

    std::map<std::string, std::vector<double>> arrays;
    std::map<std::string, std::uint64_t> counts;
};

/// What gives a layer's state its meaning, as text. It always has `kind`.
using LayerSettings = std::map<std::string, std::string>;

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

    /// Consumes the stream's next block and overwrites `output`.
    virtual void process(const Block& input, Block& output) = 0;

    /// The layer that does the work: another where this one stands for more than it holds.
    [[nodiscard]] virtual Layer& part() { return *this; }

    /// Input samples for each output sample.
    [[nodiscard]] virtual std::size_t decimation() const { return 1; }
    [[nodiscard]] virtual std::size_t state_bytes() const { return 0; }

    [[nodiscard]] virtual LayerSettings settings() const = 0;
    [[nodiscard]] virtual LayerState save() const { return {}; }
    /// From a layer with the same settings. Throws Error if a part is missing.
    virtual void restore(const LayerState& /*state*/) {}
};

}  // namespace neuromode
