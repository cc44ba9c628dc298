#pragma once

// The conditioning that flags, a layer's keys or Python's arguments put in front of a layer.

#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/conditioning.hpp"
#include "neuromode/core/network.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/services/options.hpp"

namespace neuromode {

/// Up to three layers, in this order: `NAME.condition`, `NAME.reference` and `NAME.decimate`, where
/// NAME is the layer that they serve. Its functions throw UsageError for a bad option.
struct FrontEnd {
    /// The table points into this object.
    [[nodiscard]] OptionTable table();

    struct Split {
        OptionTexts front;
        OptionTexts own;  ///< The layer's.
    };

    /// Options that the layer has too, which are among `own_keys`, go to the front end only if one
    /// of its others is given.
    [[nodiscard]] static Split split(OptionTexts given, const std::vector<std::string>& own_keys);
    /// The options with which the checkpoint's layer of that name was given its front end.
    [[nodiscard]] static OptionTexts saved_in(const Checkpoint& checkpoint,
                                              const std::string& name);

    /// Adds the layers, which read `wires`, and returns the wires for the layer `name`. `channels`
    /// names the wires, and `rate` is theirs.
    [[nodiscard]] std::vector<Network::Wire> add_to(Network& network, const std::string& name,
                                                    std::vector<Network::Wire> wires,
                                                    const std::vector<std::string>& channels,
                                                    std::optional<double> rate,
                                                    const Share& share) const;

    Conditioning conditioning;
    std::string reference;
    std::string decimate;
};

/// The first `count` columns of a stream.
[[nodiscard]] std::vector<Network::Wire> all_wires(std::size_t stream, std::size_t count);

/// From a factor like `10`, or a rate like `100Hz`, which gives the nearest whole factor.
[[nodiscard]] std::size_t parse_decimation(const std::string& text, std::optional<double> rate,
                                           const std::string& what);

/// From `average`, `median` or a list of channels. Every output may depend on every input, so under
/// MPI the layer is a single unit.
[[nodiscard]] std::unique_ptr<Layer> reference_layer(const std::string& text,
                                                     const std::vector<std::string>& channels,
                                                     std::optional<double> rate,
                                                     const Share& share);

}  // namespace neuromode
