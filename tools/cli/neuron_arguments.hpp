#pragma once

#include <optional>
#include <string>

#include "command.hpp"
#include "neuromode/core/layer.hpp"
#include "neuromode/core/neuron_options.hpp"

namespace neuromode::cli {

struct NeuronArguments {
    /// `online` is false for `fit`, which by default never forgets.
    void declare(Command& command, bool online);
    /// Refuses at once what would be wrong at any rate.
    void check() const;
    /// With times turned into samples.
    [[nodiscard]] NeuronOptions at_rate(std::optional<double> rate) const;
    /// Takes the shape of the neurons in a filters file, and refuses options that contradict it.
    void adopt(const NeuronOptions& shape, const std::string& path);

    /// Takes every option from a checkpoint's layer, and the memory too unless one was given.
    void adopt(const LayerSettings& settings, double saved_memory);

    NeuronOptions options;
    std::optional<Model> model;
    std::optional<std::size_t> lags;
    std::optional<std::size_t> gap;
    bool shaped = false;  ///< An option other than the memory was given.
    const char* usual_memory = "10000";
    bool no_center = false;
    std::string memory;
    std::string flat_after;
};

}  // namespace neuromode::cli
