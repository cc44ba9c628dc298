#pragma once

#include <string>
#include <vector>

#include "network/section.hpp"

namespace neuromode {

/// The names of a network file's streams, with `input` first, and what each of them reads.
struct Wiring {
    std::vector<std::string> names;
    std::vector<std::vector<std::string>> sources;
};

/// Whether the table is that of a layer which reads through a delay, and so may close a loop.
[[nodiscard]] bool is_feedback(const Section& section);

/// Refuses the table of that stream if it reads itself or a later layer without a delay. The
/// message names the loop, if there is one.
void check_direction(const Section& section, const Wiring& wiring, std::size_t stream);

}  // namespace neuromode
