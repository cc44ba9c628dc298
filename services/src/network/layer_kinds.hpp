#pragma once

#include <memory>
#include <optional>

#include "network/section.hpp"
#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/core/network.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

/// What a layer is built from.
struct Site {
    const Section& section;
    std::vector<std::string> inputs;  ///< The names of the channels that it picked.
    std::optional<double> rate;       ///< Of those channels, in Hz.
    std::size_t threads;
    Context context;
    Share share;
    /// The layer sets this to the `inputs` that it reads, in order, if that is not each once.
    std::vector<std::size_t> order;
};

struct LayerKind {
    std::vector<std::string> keys;  ///< Those of its own, beside the ones that every layer has.
    std::function<std::unique_ptr<Layer>(Site&)> make;  ///< Empty for `feedback`.
};

[[nodiscard]] LayerKind kind_of(const Section& section);
/// The same for a kind of neuron.
[[nodiscard]] LayerKind kind_of(const LearnerKind& learner);

/// Adds a feedback layer, whose loop can be closed only once every layer is there.
void add_feedback(const Site& site, const std::string& name, Network& network);

/// Sets the options whose keys the layer's table has.
void read_options(const Site& site, const OptionTable& table);

}  // namespace neuromode
