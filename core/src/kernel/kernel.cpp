// Compiles the kernel once for each instruction set. Highway includes this file again for every
// target, so the *-inl.hpp parts have no include guards and are included here alone, in order.

#include "kernel/kernel.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <type_traits>

#include "kernel/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/kernel.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
// clang-format off
#include "kernel/lanes-inl.hpp"
#include "kernel/matrix-inl.hpp"
#include "kernel/group-inl.hpp"
#include "kernel/intake-inl.hpp"
#include "kernel/moments-inl.hpp"
#include "kernel/outputs-inl.hpp"
#include "kernel/jacobi-inl.hpp"
#include "kernel/ties-inl.hpp"
#include "kernel/coherent-inl.hpp"
#include "kernel/roots-inl.hpp"
#include "kernel/mode-inl.hpp"
#include "kernel/process-inl.hpp"
// clang-format on
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace neuromode::kernel {

HWY_EXPORT(make_kernel);

Kernel current_kernel() {
    return HWY_DYNAMIC_DISPATCH(make_kernel)();
}

}  // namespace neuromode::kernel
#endif
