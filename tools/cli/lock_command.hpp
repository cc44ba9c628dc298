#pragma once

#include <string>

#include "neuromode/services/options.hpp"

namespace neuromode::cli {

/// The network file that `lock` runs, with these keys added to its layer and to its trigger.
[[nodiscard]] std::string lock_network(OptionTexts layer, OptionTexts trigger);

}  // namespace neuromode::cli
