#pragma once

#include "neuromode/services/pipeline.hpp"

namespace neuromode {

/// The samples that a pipeline reads at a time. Throws UsageError if those asked for are too many.
[[nodiscard]] std::size_t choose_block(const PipelineOptions& options, const Network& network,
                                       std::optional<double> rate);

}  // namespace neuromode
