#pragma once

// The checks that online layers and batch fits share. Those that refuse throw UsageError.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "neuromode/base/errors.hpp"
#include "neuromode/core/neuron_layer.hpp"

namespace neuromode {

inline void check_state_size(std::size_t doubles) {
    if (doubles > NeuronLayer::max_state_bytes / sizeof(double)) {
        throw UsageError(fmt::format(
            "the layer needs {} GiB, over the limit of {} GiB: use fewer channels or lags",
            doubles * sizeof(double) >> 30U, NeuronLayer::max_state_bytes >> 30U));
    }
}

/// As many of `threads` as `pieces` of work can keep busy.
inline std::size_t count_workers(std::size_t threads, std::size_t pieces) {
    if (threads < 1 || threads > NeuronLayer::max_threads) {
        throw UsageError(fmt::format("threads is {}, but must be from 1 to {}", threads,
                                     NeuronLayer::max_threads));
    }
    if (pieces == 0) {
        throw UsageError("a layer needs at least one neuron");
    }
    return std::min(threads, pieces);
}

inline void check_block_width(const Block& block, std::size_t channels) {
    if (block.channels != channels) {
        throw UsageError(fmt::format("a block has {} channels, but the layer reads {}",
                                     block.channels, channels));
    }
}

/// Checks the input's width, and gives the output its rows and `width` columns, or as many as it
/// has.
inline void shape_like(const Block& input, std::size_t channels, Block& output,
                       std::optional<std::size_t> width = {}) {
    check_block_width(input, channels);
    output.first_sample = input.first_sample;
    output.break_before = input.break_before;
    output.resize(input.samples(), width.value_or(channels));
}

inline void check_valid_range(double low, double high) {
    if (!(low < high)) {
        throw UsageError(fmt::format(
            "valid-range is {}:{}, but must be a low end and then a higher one", low, high));
    }
}

/// A count that a kernel keeps as a double. A checkpoint may have put any value there, even NaN.
inline std::uint64_t as_count(double value) {
    return static_cast<std::uint64_t>(std::fmin(std::fmax(value, 0), 0x1p63));
}

inline double require_rate(const char* option, std::optional<double> rate) {
    if (!rate) {
        throw UsageError(fmt::format(
            "{} needs a sampling rate, and the source gives none: add --rate HZ", option));
    }
    return *rate;
}

}  // namespace neuromode
