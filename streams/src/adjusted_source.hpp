#pragma once

#include <memory>
#include <optional>
#include <string>

#include "neuromode/streams/source.hpp"

namespace neuromode {

/// `source` with only the channels of the list, unless that is empty, and with another rate.
[[nodiscard]] std::unique_ptr<Source> adjust_source(std::unique_ptr<Source> source,
                                                    const std::string& channels,
                                                    std::optional<double> rate);

}  // namespace neuromode
