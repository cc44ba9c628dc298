#include "neuromode/core/spike_average.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "layer_limits.hpp"

namespace neuromode {

SpikeTriggeredAverage::SpikeTriggeredAverage(std::vector<std::uint64_t> spikes,
                                             std::size_t channels, std::size_t taps)
    : spikes_(std::move(spikes)), channels_(channels), taps_(taps), totals_(channels) {
    const std::size_t most = (std::size_t{1} << 24U) / std::max<std::size_t>(1, channels);
    if (taps < 2 || taps > most) {
        throw UsageError(
            fmt::format("the window is {} samples, but must be from 2 to {}", taps, most));
    }
    std::ranges::sort(spikes_);
    recent_.resize(taps * channels);
    sums_.resize(taps * channels);
}

void SpikeTriggeredAverage::add(const Block& block) {
    check_block_width(block, channels_);
    if (block.break_before || block.first_sample != next_sample_) {
        good_run_ = 0;
    }
    next_sample_ = block.end_sample();
    for (std::uint64_t now = block.first_sample; now < next_sample_; ++now) {
        const auto row = block.row(now - block.first_sample);
        if (!std::ranges::all_of(row, [](float value) { return std::isfinite(value); })) {
            good_run_ = 0;
            continue;
        }
        ++good_run_;
        ++rows_;
        for (std::size_t channel = 0; channel < channels_; ++channel) {
            recent_[now % taps_ * channels_ + channel] = row[channel];
            totals_[channel] += row[channel];
        }
        for (; next_spike_ < spikes_.size() && spikes_[next_spike_] <= now; ++next_spike_) {
            if (spikes_[next_spike_] < now || good_run_ < taps_) {
                continue;
            }
            ++used_;
            for (std::size_t tap = 0; tap < taps_; ++tap) {
                const float* const then = &recent_[(now - tap) % taps_ * channels_];
                for (std::size_t channel = 0; channel < channels_; ++channel) {
                    sums_[tap * channels_ + channel] += then[channel];
                }
            }
        }
    }
}

std::vector<double> SpikeTriggeredAverage::average(std::size_t channel) const {
    std::vector<double> taps(taps_);
    for (std::size_t tap = 0; tap < taps_; ++tap) {
        taps[tap] = sums_.at(tap * channels_ + channel) / static_cast<double>(used_) -
                    totals_.at(channel) / static_cast<double>(rows_);
    }
    return taps;
}

}  // namespace neuromode
