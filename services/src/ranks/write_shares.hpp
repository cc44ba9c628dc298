#pragma once

#include "neuromode/services/ranks.hpp"

namespace neuromode {

/// Every rank calls this with its own checkpoint, and rank 0 writes the file.
void write_checkpoint_together(Ranks& ranks, const Network& network, Checkpoint own,
                               const std::string& path);

}  // namespace neuromode
