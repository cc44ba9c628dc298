#pragma once

#include <cstdint>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

namespace neuromode {

/// SplitMix64's finaliser: neighbouring numbers give unrelated bits.
constexpr std::uint64_t mix_bits(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31U);
}

/// The SplitMix64 random number generator. Its state is one word, so every channel can have a
/// generator of its own, and its members give the same numbers with any standard library.
class SplitMix {
public:
    using result_type = std::uint64_t;

    /// Different `stream`s of one seed are independent.
    SplitMix(std::uint64_t seed, std::uint64_t stream)
        : state_(mix_bits(mix_bits(seed) + stream)) {}

    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
    result_type operator()() { return mix_bits(state_ += 0x9E3779B97F4A7C15U); }

    /// In [low, high).
    double uniform(double low, double high) {
        return low + (high - low) * static_cast<double>((*this)() >> 11U) * 0x1p-53;
    }

    void shuffle(std::vector<std::size_t>& items) {
        for (std::size_t left = items.size(); left > 1; --left) {
            std::swap(items[left - 1], items[(*this)() % left]);
        }
    }

    std::vector<std::size_t> permutation(std::size_t count) {
        std::vector<std::size_t> order(count);
        std::iota(order.begin(), order.end(), 0);
        shuffle(order);
        return order;
    }

private:
    std::uint64_t state_;
};

}  // namespace neuromode
