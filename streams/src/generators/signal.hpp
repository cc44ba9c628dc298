#pragma once

// Every kind of generated signal. Each has a line in generator.cpp's
// table.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "generators/random.hpp"
#include "parameters.hpp"

namespace neuromode {

/// Writes the next sample of one trial of one copy of a signal. It carries its own state.
using Trajectory = std::function<void(std::span<double> sample)>;

/// A kind of signal with its parameters settled.
struct Signal {
    /// Begins a trial. `random` outlives the trajectory.
    std::function<Trajectory(Random& random)> start;
    std::size_t width = 1;  ///< Channels of one copy.
    std::size_t clean = 0;  ///< The last of them, which are ground truth and get no noise.

    // The defaults of the parameters that all kinds share.
    double noise = 0;
    std::optional<double> later_noise;
    std::uint64_t samples = 100'000;
    std::uint64_t trials = 1;
    double rate = 0;
};

Signal autoregressive(Parameters& parameters);
Signal changing_noise(Parameters& parameters);
Signal dead_leaves(Parameters& parameters);
Signal double_well(Parameters& parameters);
Signal exponentials(Parameters& parameters);
Signal ornstein_uhlenbeck(Parameters& parameters);
Signal pulses(Parameters& parameters);
Signal retina(Parameters& parameters);
Signal scene(Parameters& parameters);
Signal sine(Parameters& parameters);
Signal step(Parameters& parameters);
Signal white_noise(Parameters& parameters);

}  // namespace neuromode
