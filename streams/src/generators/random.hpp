#pragma once

#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <cstdint>
#include <limits>

#include "neuromode/base/random.hpp"

namespace neuromode {

/// SplitMix64: one word of state, so that every channel can have a sequence of its own, and the
/// same numbers with any standard library.
class Random {
public:
    using result_type = std::uint64_t;

    /// Different `stream`s of one seed are independent.
    Random(std::uint64_t seed, std::uint64_t stream) : state_(mix_bits(mix_bits(seed) + stream)) {}

    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
    result_type operator()() { return mix_bits(state_ += 0x9E3779B97F4A7C15U); }

    /// In [low, high).
    double uniform(double low, double high) {
        return low + (high - low) * static_cast<double>((*this)() >> 11U) * 0x1p-53;
    }
    double normal() { return boost::random::normal_distribution<double>()(*this); }
    double exponential(double mean) { return -mean * std::log1p(-uniform(0, 1)); }

private:
    std::uint64_t state_;
};

}  // namespace neuromode
