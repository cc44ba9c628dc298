#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "channels/channel_state.hpp"

namespace neuromode {

/// Measures every channel's power at a few frequencies. To cost little it only takes a look now and
/// then: a few in a row at the start, and afterwards one in each `period`.
class Probes {
public:
    static constexpr std::size_t first_looks = 4;

    struct Schedule {
        std::size_t length;  ///< Rows in a look.
        std::size_t stride;  ///< Samples from one of them to the next.
        std::size_t period;  ///< In looks.
    };

    /// Frequencies are in cycles for each sample.
    Probes(std::size_t channels, const std::vector<double>& frequencies, const Schedule& schedule);

    /// Takes whole rows. Returns true if a look was completed.
    bool add(std::span<const float> rows);
    /// The next row does not continue the last, so a look that is under way begins again.
    void mark_break() {
        wait_ = row_ > 0 ? 0 : wait_;
        row_ = 0;
    }

    /// The spectral density over the last looks, scaled so that white noise gives its variance. It
    /// is NaN until there have been `first_looks` of them.
    [[nodiscard]] double density(std::size_t channel, std::size_t probe) const;
    /// The variance of the sinusoid that would give that density.
    [[nodiscard]] double line_variance(double density) const {
        return 3 * density / static_cast<double>(schedule_.length);
    }

private:
    void finish_look();

    Schedule schedule_;
    std::size_t probes_;
    std::vector<float> weights_;  ///< For each row, a tapered cosine and sine for each probe.
    channels::ChannelState<float> sums_;
    std::vector<double>
        powers_;              ///< For each channel, the looks' weight and then each probe's sum.
    std::uint64_t wait_ = 0;  ///< Samples until the next row.
    std::size_t row_ = 0;
    std::size_t looks_ = 0;
};

}  // namespace neuromode
