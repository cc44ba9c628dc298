#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace neuromode {

/// A power spectrum by Welch's method: the mean over Hann-tapered segments that overlap by half.
struct Spectrum {
    /// `length` is that of a segment, and should be a power of two. Segments with a NaN are left
    /// out.
    Spectrum(std::span<const float> samples, std::size_t length);

    /// The frequency of a bin, in cycles for each sample.
    [[nodiscard]] double frequency(std::size_t bin) const {
        return static_cast<double>(bin) / static_cast<double>(2 * (density.size() - 1));
    }
    /// The frequencies that stand clear of the spectrum within an octave on both sides, by more
    /// than its noise explains. The most prominent comes first.
    [[nodiscard]] std::vector<double> peaks() const;

    std::vector<double>
        density;  ///< From 0 to the Nyquist frequency. White noise gives its variance.
    std::size_t segments = 0;
};

}  // namespace neuromode
