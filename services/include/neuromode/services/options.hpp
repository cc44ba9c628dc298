#pragma once

// Gives options their values from text, which is how flags, network files, checkpoints and Python
// all hand them over. Everything here throws UsageError for a value that does not fit.

#include <map>
#include <optional>
#include <string>

#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/filters_file.hpp"

namespace neuromode {

/// Values by the options' names, like `lags` = `20`.
using OptionTexts = std::map<std::string, std::string>;

/// Sets the option's field. `rate` in Hz turns a time into samples, and a message calls the option
/// `what`.
void set_option(const Option& option, const std::string& text, std::optional<double> rate,
                const std::string& what);

/// The options' names, in the table's order.
[[nodiscard]] std::vector<std::string> keys_of(const OptionTable& table);

/// Like `--flat-after`. For an option that is on by default it is the opposite, like `--no-center`.
[[nodiscard]] std::string flag_of(const Option& option);

/// Sets options that were given as flags. One that the table lacks is an error.
void set_flags(const OptionTable& table, const OptionTexts& given, std::optional<double> rate);

[[nodiscard]] const LearnerKind& find_learner_kind(const std::string& name);

/// The options that the neurons of a filters file were made with, as far as the file tells.
[[nodiscard]] OptionTexts options_of(const FiltersFile& filters);
/// Those with which a layer of neurons was built, of whichever release its checkpoint is.
[[nodiscard]] OptionTexts options_of(const Checkpoint::SavedLayer& layer);

/// The neurons of a run that has no network file, and the conditioning in front of them.
struct NeuronChoice {
    static constexpr const char* layer_name = "neurons";

    /// Whether anything but the memory and the conditioning was given.
    [[nodiscard]] bool is_shaped() const;
    /// The recipe with these options set and checked, for an input of that rate.
    [[nodiscard]] LearnerRecipe recipe(std::optional<double> rate) const;
    /// Adds the conditioning to a network that has only its input, which has that rate. Returns the
    /// wires that the neurons are to read.
    [[nodiscard]] std::vector<Network::Wire> add_front_end(Network& network,
                                                           std::optional<double> rate,
                                                           const Share& share = {}) const;
    /// Refuses at once what would be wrong at any rate.
    void check() const;
    /// Takes the shape of the neurons in the file, and refuses options that contradict it.
    void adopt(const FiltersFile& filters);
    /// Takes the model and every option that was not given from a checkpoint's layer.
    void adopt(const Checkpoint::SavedLayer& layer);
    /// The same from the checkpoint of such a run, with its conditioning.
    void adopt(const Checkpoint& checkpoint);

    std::string model;  ///< The name of a kind, or empty for the default one.
    OptionTexts given;
};

}  // namespace neuromode
