#pragma once

// Include this before any Highway header.
//
// The kernel keeps vectors in arrays, which the sizeless vectors of SVE and RISC-V do not allow.
// SSSE3 and AVX3_DL add nothing that it uses, and would only lengthen the build.
#define HWY_DISABLED_TARGETS \
    (HWY_SSSE3 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

#include <hwy/targets.h>
