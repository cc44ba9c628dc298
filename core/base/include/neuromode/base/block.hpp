#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "neuromode/base/event.hpp"

namespace neuromode {

static_assert(std::endian::native == std::endian::little,
              "blocks go to files and sockets as they lie in memory, which must be little-endian");

/// What a layer outputs where it has nothing to say: in warm-up, or at a break. It equals 0, so
/// it reads as 0 everywhere, but by its sign the next layer knows not to learn from it.
constexpr float silence = -0.0F;

/// What stands for a sample that is bad or missing.
constexpr float no_value = std::numeric_limits<float>::quiet_NaN();

/// The NaN for a sample that is absent through no fault of the signal: it is blanked, or the layer
/// before is warming up. It acts like any other NaN, but is not counted as a bad sample.
constexpr float withheld = std::bit_cast<float>(0x7FD5'1E47U);

constexpr bool is_withheld(float value) {
    return std::bit_cast<std::uint32_t>(value) == std::bit_cast<std::uint32_t>(withheld);
}

constexpr bool is_silence(float value) {
    return std::bit_cast<std::uint32_t>(value) == std::bit_cast<std::uint32_t>(silence);
}

/// Consecutive samples of every channel of a stream: the one thing that sources, layers and sinks
/// hand to each other. Reuse a block from call to call and it stops allocating.
struct Block {
    /// The stream's number for row 0. Numbers only rise; a jump means that samples are missing.
    std::uint64_t first_sample = 0;
    /// Row 0 does not continue the row before it although none is missing: a new trial or run.
    bool break_before = false;
    std::size_t channels = 0;
    std::vector<float> values;  ///< samples × channels, one sample after another.
    /// The same values before rounding to float32. Empty unless a source was asked for them.
    std::vector<double> exact;
    /// From a source: the events that became known with these rows, or in the gap before them.
    std::vector<Event> events;
    /// From a source: the rows at its start that a recording keeps, but that layers must not see.
    std::size_t blanked_rows = 0;

    [[nodiscard]] std::size_t samples() const {
        return channels == 0 ? 0 : values.size() / channels;
    }
    [[nodiscard]] std::uint64_t end_sample() const { return first_sample + samples(); }

    /// The rows at its start that are `withheld`, as blanked ones are.
    [[nodiscard]] std::size_t withheld_rows() const {
        std::size_t rows = 0;
        while (rows < samples() && is_withheld(values[rows * channels])) {
            ++rows;
        }
        return rows;
    }

    [[nodiscard]] std::span<float> row(std::size_t sample) {
        return std::span(values).subspan(sample * channels, channels);
    }
    [[nodiscard]] std::span<const float> row(std::size_t sample) const {
        return std::span(values).subspan(sample * channels, channels);
    }

    /// Overwrites `to`, which must be another block, with these columns. They are not checked.
    void pick(std::span<const std::size_t> columns, Block& to) const {
        to.first_sample = first_sample;
        to.break_before = break_before;
        to.channels = columns.size();
        to.events = events;
        to.blanked_rows = blanked_rows;
        const auto copy = [&](const auto& all, auto& some) {
            some.resize(all.size() / channels * columns.size());
            auto next = some.begin();
            for (std::size_t start = 0; start < all.size(); start += channels) {
                for (const std::size_t column : columns) {
                    *next++ = all[start + column];
                }
            }
        };
        copy(values, to.values);
        copy(exact, to.exact);
    }

    /// Overwrites `to` with `count` rows from `first` on, without `exact`.
    void slice(std::size_t first, std::size_t count, Block& to) const {
        const auto part = std::span(values).subspan(first * channels, count * channels);
        to.first_sample = first_sample + first;
        to.break_before = break_before && first == 0;
        to.channels = channels;
        to.values.assign(part.begin(), part.end());
        to.blanked_rows = std::clamp(blanked_rows, first, first + count) - first;
        to.events.clear();
        for (const Event& event : events) {
            if ((first == 0 || event.known_at() >= to.first_sample) &&
                (first + count == samples() || event.known_at() < to.end_sample())) {
                to.events.push_back(event);
            }
        }
    }

    /// Puts `withheld` in the place of the first rows.
    void withhold(std::size_t rows) {
        std::fill_n(values.begin(), rows * channels, withheld);
        std::fill_n(exact.begin(), exact.empty() ? 0 : rows * channels, withheld);
    }

    void resize(std::size_t sample_count, std::size_t channel_count) {
        channels = channel_count;
        values.resize(sample_count * channel_count);
    }
};

}  // namespace neuromode
