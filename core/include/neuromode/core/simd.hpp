#pragma once

#include <string>
#include <vector>

namespace neuromode {

/// The instruction sets that both this build and this CPU have, fastest first.
[[nodiscard]] std::vector<std::string> simd_targets();

/// The instruction set that new layers use: the fastest, unless use_simd_target() chose another.
[[nodiscard]] std::string simd_target();

/// Makes layers built from now on use `name`, as NEUROMODE_SIMD does. It is not thread-safe.
/// Throws UsageError if it is not among simd_targets().
void use_simd_target(const std::string& name);

}  // namespace neuromode
