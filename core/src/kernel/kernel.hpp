#pragma once

#include <cstddef>
#include <cstdint>

#include "kernel/plan.hpp"

namespace neuromode::kernel {

/// One group's share of a run of samples.
struct Work {
    double* state;        ///< The group's state, aligned to a vector.
    double* scratch;      ///< Kernel::scratch_size vectors, aligned, for this thread alone.
    std::size_t neurons;  ///< Lanes in use.
    std::uint64_t clock;  ///< Samples that came before these. It times the refreshes.
    bool learn;           ///< If not, the neurons only answer.
    bool refresh;         ///< If not, they keep their filters even while they learn.
    bool mark_silence;    ///< Write −0 rather than 0 where a neuron has no output.
    std::size_t samples;
    const float* input;  ///< The group's first column in the first row.
    std::size_t input_stride;
    float* output;
    std::size_t output_stride;
};

/// The neuron, compiled for one instruction set. No lane's result depends on another lane, or on
/// how a stream was cut into runs.
struct Kernel {
    std::size_t lanes;
    std::size_t (*scratch_size)(const Sizes&);
    void (*process)(const Plan&, const Work&);
};

/// The kernel for simd_target().
[[nodiscard]] Kernel current_kernel();

}  // namespace neuromode::kernel
