#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "neuromode/core/layer.hpp"

namespace neuromode::channels {

/// A few numbers for each channel. Channels lie in groups of 64 bytes, so that a vector of any
/// width finds the same number of neighbouring channels side by side.
template <class Number>
class ChannelState {
public:
    static constexpr std::size_t group = 64 / sizeof(Number);

    ChannelState(std::size_t channels, std::size_t rows)
        : channels_(channels), rows_(rows), groups_((channels + group - 1) / group * rows) {}

    [[nodiscard]] std::size_t channels() const { return channels_; }
    [[nodiscard]] std::size_t bytes() const { return channels_ * rows_ * sizeof(Number); }

    [[nodiscard]] Number& at(std::size_t channel, std::size_t row) {
        return groups_[channel / group * rows_ + row].numbers[channel % group];
    }
    [[nodiscard]] Number at(std::size_t channel, std::size_t row) const {
        return groups_[channel / group * rows_ + row].numbers[channel % group];
    }

    /// Gives the rows from `first` up to `end` this value in every channel.
    void fill(std::size_t first, std::size_t end, Number value) {
        for (std::size_t start = 0; start < groups_.size(); start += rows_) {
            for (std::size_t row = first; row < end; ++row) {
                groups_[start + row].numbers.fill(value);
            }
        }
    }
    void fill(std::size_t row, Number value) { fill(row, row + 1, value); }

    /// One array, with one number for each channel in each row. Add new rows only at the end.
    [[nodiscard]] LayerState save() const {
        LayerState state;
        std::vector<double>& values = state.arrays["channels"];
        for (std::size_t i = 0; i < rows_ * channels_; ++i) {
            values.push_back(at(i % channels_, i / channels_));
        }
        return state;
    }
    void restore(const LayerState& state) {
        const std::vector<double>& values = state.array("channels", rows_ * channels_);
        for (std::size_t i = 0; i < values.size(); ++i) {
            at(i % channels_, i / channels_) = static_cast<Number>(values[i]);
        }
    }

private:
    struct alignas(64) Group {
        std::array<Number, group> numbers{};
    };

    std::size_t channels_;
    std::size_t rows_;
    std::vector<Group> groups_;
};

}  // namespace neuromode::channels
