#pragma once

// The work that rhythm neurons do at every sample. What they do once a step is the kernel's.

#include <cstddef>
#include <cstdint>
#include <span>

#include "channels/channel_state.hpp"
#include "neuromode/core/rhythm.hpp"

namespace neuromode::channels {

struct Rhythmic {
    /// The rows of the state. Checkpoints hold them in this order.
    enum Row : std::size_t {
        previous,  ///< The last sample within the valid range.
        repeats,
        sum,       ///< Of the last step's samples.
        bad_run,   ///< Infinite while there is no value to bridge from.
        good_run,  ///< Samples since the last one that could not be bridged.
        faulty,    ///< 1 if a sample of the bad run was not merely withheld.
        bad_samples,
        filled_samples,
        breaks,
        answered,
        power,        ///< Fading sums of the target's squares,
        missed,       ///< of the squares of its prediction's errors,
        weight,       ///< and of 1.
        brief_power,  ///< The first two again, fading six times as fast.
        brief_missed,
        present,    ///< 1 while the rhythm is better than noise.
        precision,  ///< 1 / σ, or 0 without a filter.
        mean,
        taps,  ///< The real and the imaginary part of each lag's weight.
    };
    static constexpr std::size_t group = ChannelState<double>::group;

    /// Rings hold the row of sample n at n modulo their length, with a float for each of a group.
    [[nodiscard]] std::size_t raw_rows() const { return step + fill + 2; }
    [[nodiscard]] std::size_t mean_rows() const { return (window + 2) * step + fill + 2; }
    [[nodiscard]] std::size_t ring_floats() const { return (raw_rows() + mean_rows()) * group; }

    double low;
    double high;
    double flat_after;
    std::size_t fill;
    std::size_t step;
    std::size_t lags;
    std::size_t future;
    std::size_t window;
    std::span<const double> target;
    double chance;
    double fading;          ///< Of those sums, from step to step.
    double steps_to_judge;  ///< With fewer, the margin above chance is wider.
    RhythmOutput output;
};

/// Consecutive samples for one group of channels.
struct RhythmWork {
    std::size_t first_channel;
    std::uint64_t clock;  ///< Samples that came before these.
    std::size_t samples;
    const float* input;  ///< Whole rows, as those below are. Null stands for missing samples.
    float* output;       ///< May be null.
    float* steps;  ///< Gets a row for each sample that ends a step, from `fill` samples earlier.
    float* rings;  ///< The group's raw samples, and then their means over a step.
};

void follow_rhythm(const Rhythmic& rule, ChannelState<double>& state, const RhythmWork& work);

}  // namespace neuromode::channels
