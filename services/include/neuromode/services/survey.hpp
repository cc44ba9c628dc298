#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neuromode/core/rail_watch.hpp"
#include "neuromode/core/spectrum.hpp"
#include "neuromode/services/concerns.hpp"
#include "neuromode/services/plot.hpp"
#include "neuromode/streams/description.hpp"

namespace neuromode {

/// A look at the start of a source, before any neuron sees it: what is wrong with it, where its
/// spectra peak, and which flags would prepare it.
class Survey {
public:
    static constexpr std::size_t max_channels = 16'384;
    static constexpr std::size_t max_values = std::size_t{1} << 26U;
    static constexpr std::size_t max_spectra = 32;

    struct Result {
        Concerns concerns;
        std::vector<Spectrum> spectra;  ///< Of the first channels.
        /// Up to three for each of those, without the hum. They are in Hz if there is a rate.
        std::vector<std::vector<double>> peaks;
        std::vector<std::string> flags;
    };

    /// It takes up to that many seconds, or a thousand times as many samples if there is no rate.
    Survey(Description source, double seconds);

    [[nodiscard]] std::uint64_t wanted() const { return wanted_; }
    [[nodiscard]] std::uint64_t samples() const { return samples_; }
    /// Samples past those wanted are ignored.
    void add(const Block& block);

    [[nodiscard]] Result result() const;
    /// The first channels' traces and spectra.
    [[nodiscard]] Figure draw(const Result& result) const;

private:
    Description source_;
    std::uint64_t wanted_;
    std::uint64_t samples_ = 0;
    SignalWatch watch_;
    RailWatch rails_;
    std::vector<std::vector<float>> traces_;
    std::vector<std::pair<double, std::string>>
        marks_;  ///< The first events, at the traces' times.
    Block part_;
};

}  // namespace neuromode
