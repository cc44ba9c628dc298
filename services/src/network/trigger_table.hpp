#pragma once

#include "network/section.hpp"
#include "neuromode/services/closed_loop.hpp"

namespace neuromode {

/// Checks what does not depend on the input, in all [[trigger]] tables.
void check_triggers(const std::vector<Section>& sections);

/// For the table at `index`, which watches that stream of the network.
[[nodiscard]] TriggerPlan plan_trigger(const Section& section, std::size_t index,
                                       const Network& network, std::size_t stream,
                                       std::optional<double> rate);

}  // namespace neuromode
