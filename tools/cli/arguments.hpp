#pragma once

// Groups of arguments that several commands share.

#include <set>

#include "command.hpp"
#include "neuromode/services/options.hpp"
#include "neuromode/services/plans.hpp"

namespace neuromode::cli {

void declare_security(Command& command, Security& security);
void declare_source(Command& command, SourcePlan& source, bool required = true);
/// All that `declare_source` does but for the address.
void declare_reading(Command& command, SourcePlan& source);
void declare_sinks(Command& command, SinkPlan& sinks, SourcePlan& source);
/// The option's flag, whose text is kept in `given`.
void declare_option(Command& command, const Option& option, OptionTexts& given);
/// `--model`, and a flag for each option of every kind of neuron.
void declare_neurons(Command& command, NeuronChoice& neurons);

void declare_conditioning(Command& command, OptionTexts& given);
/// Of the options that this declares. Neurons have some of them too.
[[nodiscard]] std::set<std::string> conditioning_names();

}  // namespace neuromode::cli
