#pragma once

#include <string>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Turns one stream of blocks into another. The result does not depend on where blocks are cut.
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
};

}  // namespace neuromode
