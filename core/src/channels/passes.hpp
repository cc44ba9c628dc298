#pragma once

// The SIMD passes of the layers that treat each channel by itself. A lane is a channel, and no
// lane's result depends on its neighbours or on where blocks are cut. None allocates.

#include <cstddef>
#include <cstdint>
#include <span>

#include "channels/channel_state.hpp"

namespace neuromode::channels {

/// A conditioner's options, as its pass needs them.
struct Conditioned {
    /// The rows of its state. Checkpoints hold them in this order.
    enum Row : std::size_t {
        previous,  ///< The last sample within the valid range; NaN before the first.
        repeats,   ///< Of that value.
        variance,  ///< About `level`.
        variance_count,
        first_variance,     ///< That of the first second, which guards the next.
        rejected_quarters,  ///< Whole quarters of a second of outliers since the last good sample.
        rejected_run,       ///< The outliers since then, with their sum and their squares.
        rejected_sum,
        rejected_squares,
        bad_run,  ///< Infinite while there is no value to hold.
        held,
        invalid_samples,  ///< These six are the counts of `Repairs`.
        rejected_samples,
        flat_samples,
        filled_samples,
        steps,
        rescalings,
        level_count,  ///< This row and all after it are 0 after a break.
        level,        ///< The running mean.
        offset,       ///< The sum of the steps that were taken out.
        slow,         ///< What the high-pass takes out.
        hum,          ///< The real and the imaginary part of each harmonic's amplitude.
    };

    /// Of a running mean.
    struct Span {
        double samples;
        double gain = 1 / samples;
    };

    static constexpr std::size_t max_harmonics = 8;

    /// With any harmonics there is room for the most, and the phasors of the rest are 0.
    [[nodiscard]] std::size_t hum_rows() const { return harmonics > 0 ? 2 * max_harmonics : 0; }

    double low;
    double high;
    double flat_after;
    double fill;
    Span level_span;  ///< A second.
    Span scale_span;
    double reject_square;  ///< K²; 0 without the guard.
    double hum_gain;
    double slow_gain;  ///< 0 without the high-pass.
    std::size_t harmonics;
};

/// `phasors` has, for each row, `hum_rows` numbers: each harmonic's cosine and sine. Null `input`
/// stands for missing samples.
void condition(const Conditioned& rule, ChannelState<double>& state, const double* phasors,
               std::size_t rows, const float* input, float* output);

/// A second-order section with the transfer function gain (1 − z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²).
struct Resonator {
    double gain;
    double a1;
    double a2;
};
/// Row 0 of the state is the first good value, or NaN. Two rows follow for each section.
void resonate(std::span<const Resonator> sections, ChannelState<double>& state, const Block& input,
              float* output);

constexpr std::size_t row_padding = 8;
/// output = Σ taps[k] × rows[k], summed in double precision from k = 0 on. Each row must be
/// followed by `row_padding` floats that can be read.
void weigh_rows(std::span<const double> taps, const float* const* rows, std::span<float> output);

/// Copies a row with NaN for each bad or flat channel. The state's rows are each channel's last
/// value and its repeats.
void drop_flat(ChannelState<float>& state, double flat_after, std::span<const float> row,
               float* kept);
/// The mean of the values that are not NaN, or NaN if there is none.
[[nodiscard]] double mean_of_numbers(std::span<const float> values);
/// Likewise their median.
[[nodiscard]] double median_of_numbers(std::span<const float> values);
/// Takes `reference` off each value, and leaves silence where that gives no number.
void subtract(std::span<float> values, double reference);

/// Copies values, with `silent` in the place of each `silence`.
void replace_silence(std::span<const float> from, float* to, float silent);
/// The same for the values at these places.
void gather(const float* from, std::span<const std::int32_t> places, float* to, float silent);

/// The rows in which `tally` sums up a stretch of each channel. A value x counts as d = x − pivot.
struct Tallied {
    enum Row : std::size_t { pivot, previous, repeats, count, sum, sizes, squares, longest, rows };
};
void tally(ChannelState<float>& state, std::span<const float> rows);

/// Adds weights[k] × (x − pivot) to row k + 2 of the state, whose row 0 is the pivot. A value that
/// is no number adds 1 to row 1 instead. `row` may go on past the channels, which is faster.
void correlate(ChannelState<float>& state, std::span<const float> weights,
               std::span<const float> row);

/// The rows of RailWatch's state. Each is as long as the channels, rounded up to a multiple of 16.
struct Extremes {
    /// `at_rail` is the share of about the last 256 looks, and `between` counts the looks that
    /// found the channel between its two extremes.
    enum Row : std::size_t { low, high, at_rail, between, rows };
};
/// `row` may go on past the channels.
void note_extremes(std::span<float> state, std::span<const float> row);

}  // namespace neuromode::channels
