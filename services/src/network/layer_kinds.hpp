#pragma once

#include <memory>
#include <optional>
#include <span>

#include "network/section.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

/// What a layer is built from.
struct Site {
    const Section& section;
    std::vector<std::string> inputs;  ///< The names of the channels that it picked.
    std::optional<double> rate;       ///< Theirs.
    std::size_t threads;
    Context context;
    Share share;
    /// Which of `inputs` it reads, in order, where that is not each once.
    std::vector<std::size_t> order;
};

struct LayerKind {
    const char* name;
    const char* keys;  ///< Its own, with blanks between them.
    std::unique_ptr<Layer> (*make)(Site&);
};

[[nodiscard]] const LayerKind& kind_of(const Section& section);

}  // namespace neuromode
