#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// The mean stimulus before a spike, less the mean of the whole stimulus, for each channel.
class SpikeTriggeredAverage {
public:
    /// `spikes` are sample numbers, in any order. Tap 0 is the spike's own sample. Throws
    /// UsageError for fewer than 2 taps or more than 2^24 values.
    SpikeTriggeredAverage(std::vector<std::uint64_t> spikes, std::size_t channels,
                          std::size_t taps);

    /// Takes the stimulus's next block. A row with a value that is not finite counts as a break.
    /// Throws UsageError if the block has another number of channels.
    void add(const Block& block);

    /// Counts the spikes averaged so far: those with a whole unbroken window before them.
    [[nodiscard]] std::size_t spikes_used() const { return used_; }
    /// Returns the taps, newest first, in the stimulus's unit. They are NaN until a spike is used.
    [[nodiscard]] std::vector<double> average(std::size_t channel) const;

private:
    std::vector<std::uint64_t> spikes_;
    std::size_t channels_;
    std::size_t taps_;
    std::vector<float> recent_;  ///< A ring of `taps_` rows, by sample number.
    std::vector<double> sums_;
    std::vector<double> totals_;
    std::uint64_t rows_ = 0;
    std::uint64_t good_run_ = 0;
    std::uint64_t next_sample_ = 0;
    std::size_t next_spike_ = 0;
    std::size_t used_ = 0;
};

}  // namespace neuromode
