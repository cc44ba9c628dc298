#include "neuromode/core/simd.hpp"

#include <fmt/format.h>

#include <cstdint>

#include "kernel/targets.hpp"
#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

/// Asked once, before use_simd_target() can narrow what Highway reports.
const std::vector<std::int64_t>& available() {
    static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

std::string name_of(std::int64_t target) {
    return target == HWY_AVX3 ? "AVX-512" : hwy::TargetName(target);
}

}  // namespace

std::vector<std::string> simd_targets() {
    std::vector<std::string> names;
    for (const std::int64_t target : available()) {
        names.push_back(name_of(target));
    }
    return names;
}

std::string simd_target() {
    return name_of(hwy::SupportedAndGeneratedTargets().front());
}

void use_simd_target(const std::string& name) {
    for (const std::int64_t target : available()) {
        if (name_of(target) == name) {
            hwy::SetSupportedTargetsForTest(target);
            return;
        }
    }
    throw UsageError(fmt::format("the SIMD target '{}' is not one of this machine's: {}", name,
                                 fmt::join(simd_targets(), ", ")));
}

}  // namespace neuromode
