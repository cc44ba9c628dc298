#pragma once

// Every kind of generated signal. Each lives in its own file and has a line in generator.cpp's
// table.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "generators/parameters.hpp"
#include "generators/random.hpp"

namespace neuromode {

/// Writes the next sample of one trial of one copy of a signal. It carries its own state.
using Trajectory = std::function<void(std::span<double> sample)>;

/// A kind of signal with its parameters settled.
struct Signal {
    /// Begins a trial. `random` outlives the trajectory.
    std::function<Trajectory(Random& random)> start;
    std::size_t width = 1;  ///< Channels of one copy.
    double noise = 0;       ///< The defaults of the parameters that all kinds share.
    std::uint64_t samples = 100'000;
    std::uint64_t trials = 1;
    double rate = 0;
};

Signal dead_leaves(Parameters& parameters);

}  // namespace neuromode
