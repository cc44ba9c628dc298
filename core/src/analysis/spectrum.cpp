#include "neuromode/core/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <numbers>
#include <numeric>
#include <unsupported/Eigen/FFT>

namespace neuromode {

Spectrum::Spectrum(std::span<const float> samples, std::size_t length) : density(length / 2 + 1) {
    const auto count = static_cast<double>(length);
    std::vector<double> taper(length);
    for (std::size_t i = 0; i < length; ++i) {
        taper[i] = (1 - std::cos(2 * std::numbers::pi * static_cast<double>(i) / count)) /
                   std::sqrt(1.5 * count);
    }
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::vector<double> tapered(length);
    std::vector<std::complex<double>> bins;
    for (std::size_t first = 0; first + length <= samples.size(); first += length / 2) {
        const auto segment = samples.subspan(first, length);
        const double mean = std::accumulate(segment.begin(), segment.end(), 0.0) / count;
        if (!std::isfinite(mean)) {
            continue;
        }
        std::ranges::transform(segment, taper, tapered.begin(),
                               [mean](float x, double weight) { return (x - mean) * weight; });
        fft.fwd(bins, tapered);
        ++segments;
        for (std::size_t bin = 0; bin < density.size(); ++bin) {
            density[bin] += (std::norm(bins[bin]) - density[bin]) / static_cast<double>(segments);
        }
    }
}

std::vector<double> Spectrum::peaks() const {
    if (segments < 4) {
        return {};
    }
    std::vector<double> smooth = density;
    for (std::size_t bin = 1; bin + 1 < density.size(); ++bin) {
        smooth[bin] = (density[bin - 1] + 2 * density[bin] + density[bin + 1]) / 4;
    }
    // The logarithm of a bin scatters by about 1 / √segments, and an octave has many bins.
    const double least = std::max(1.5, std::exp(8 / std::sqrt(static_cast<double>(segments))));
    const double rounding = 1e-9 * std::ranges::max(smooth);
    std::multimap<double, double, std::greater<>> found;
    for (std::size_t bin = 4; bin + 2 < smooth.size(); ++bin) {
        // Each side's valley is the lowest point before the spectrum rises above this bin again.
        const auto valley = [&](std::ptrdiff_t step, std::size_t end) {
            double lowest = smooth[bin];
            for (std::size_t i = bin; i != end && smooth[i] <= smooth[bin];
                 i += static_cast<std::size_t>(step)) {
                lowest = std::min(lowest, smooth[i]);
            }
            return lowest;
        };
        if (smooth[bin] > std::max({smooth[bin - 1], smooth[bin + 1], rounding})) {
            const double prominence =
                smooth[bin] /
                std::max(valley(-1, bin / 2 - 1), valley(1, std::min(2 * bin, smooth.size() - 1)));
            if (prominence > least) {
                // The top of the parabola through the bin and its neighbours.
                const double shift = (smooth[bin + 1] - smooth[bin - 1]) /
                                     (4 * smooth[bin] - 2 * smooth[bin - 1] - 2 * smooth[bin + 1]);
                found.emplace(prominence, frequency(bin) + shift * frequency(1));
            }
        }
    }
    std::vector<double> frequencies(found.size());
    std::ranges::transform(found, frequencies.begin(),
                           [](const auto& peak) { return peak.second; });
    return frequencies;
}

}  // namespace neuromode
