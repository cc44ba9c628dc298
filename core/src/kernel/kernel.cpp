// Compiles the kernel once for each instruction set. Highway includes this file again for every
// target, so the *-inl.hpp parts have no include guards and are included here alone, in order.

#include "kernel/kernel.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "kernel/targets.hpp"
#include "neuromode/base/block.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/kernel.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
#include "kernel/lanes-inl.hpp"
#include "kernel/sizes-inl.hpp"
#include "kernel/withheld-inl.hpp"

// NEUROMODE_IF_FIXED goes before a loop that is worth unrolling once its length is a constant.
#define NEUROMODE_IF_FIXED
#define NEUROMODE_SIZES any_sizes
#include "kernel/passes-inl.hpp"
#undef NEUROMODE_SIZES
#undef NEUROMODE_IF_FIXED

// Older instruction sets are rare enough not to be worth the longer build.
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
#define NEUROMODE_IF_FIXED NEUROMODE_UNROLLED
#define NEUROMODE_SIZES fixed_sizes
#include "kernel/passes-inl.hpp"
#undef NEUROMODE_SIZES
#undef NEUROMODE_IF_FIXED
#else
namespace neuromode::kernel::HWY_NAMESPACE::fixed_sizes {
using any_sizes::process;
}
#endif

namespace neuromode::kernel::HWY_NAMESPACE {

void process(const Plan& plan, const Work& work) {
    if (plan.has_usual_sizes()) {
        fixed_sizes::process(plan, work);
        return;
    }
    any_sizes::process(plan, work);
}

Kernel make_kernel() {
    return {.lanes = lanes, .scratch_size = any_sizes::scratch_size, .process = process};
}

}  // namespace neuromode::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace neuromode::kernel {

HWY_EXPORT(make_kernel);

Kernel current_kernel() {
    return HWY_DYNAMIC_DISPATCH(make_kernel)();
}

}  // namespace neuromode::kernel
#endif
