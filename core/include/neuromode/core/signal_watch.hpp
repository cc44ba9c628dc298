#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// What has been wrong with one channel at any time so far. docs/signals.md gives each rule.
struct Symptoms {
    double deviation = 0;  ///< Lately, and without the drift.
    double hum = 0;        ///< The strongest line of the mains in Hz, or 0.
    double mains = 0;      ///< 50 or 60, if there is hum.
    /// The decimation that the spectrum would at least need to fill its band; 1 if it does.
    std::size_t oversampling = 1;
    bool drift = false;
    bool outliers = false;  ///< A few samples hold most of the variance.
    bool step = false;
    bool rescaled = false;
    bool held = false;  ///< One value repeated in a signal that otherwise moves: a rail or padding.
    bool repeats =
        false;  ///< Some sample equalled the one before. Without that, nothing was clipped.
};

/// Looks at a stream for what a neuron would mistake for a signal. It costs about a fiftieth of
/// what the default neurons do, and does not allocate once it is made.
class SignalWatch {
public:
    /// `rate` is in Hz. `memory` is that of the neurons which read the stream, in samples.
    SignalWatch(std::size_t channels, std::optional<double> rate, double memory);
    SignalWatch(const SignalWatch&) = delete;
    SignalWatch& operator=(const SignalWatch&) = delete;
    ~SignalWatch();

    /// Throws UsageError unless the block has the constructor's number of channels.
    void add(const Block& block);
    /// Telling an artefact from a step takes some seconds. Once the stream has `ended`, what is
    /// still in doubt is decided by what there is.
    [[nodiscard]] Symptoms symptoms(std::size_t channel, bool ended) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
