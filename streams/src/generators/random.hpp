#pragma once

#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <cstdint>
#include <limits>

namespace neuromode {

/// SplitMix64: one word of state, so that every channel can have a sequence of its own, and the
/// same numbers with any standard library.
class Random {
public:
    using result_type = std::uint64_t;

    /// Different `stream`s of one seed are independent.
    Random(std::uint64_t seed, std::uint64_t stream) : state_(mix(mix(seed) + stream)) {}

    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
    result_type operator()() { return mix(state_ += 0x9E3779B97F4A7C15U); }

    /// In [low, high).
    double uniform(double low, double high) {
        return low + (high - low) * static_cast<double>((*this)() >> 11U) * 0x1p-53;
    }
    double normal() { return boost::random::normal_distribution<double>()(*this); }
    double exponential(double mean) { return -mean * std::log1p(-uniform(0, 1)); }

private:
    static std::uint64_t mix(std::uint64_t z) {
        z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
        z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
        return z ^ (z >> 31U);
    }

    std::uint64_t state_;
};

}  // namespace neuromode
