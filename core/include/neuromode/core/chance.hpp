#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "neuromode/core/network.hpp"

namespace neuromode {

/// The correlations that a coherent-set neuron would find in white noise (docs/signals.md). The
/// noise enters at the network's input, or in the place of the nearest earlier layer that learns.
class Chance {
public:
    /// One number for each mode.
    struct Level {
        std::vector<double> mean;
        std::vector<double> most;  ///< Noise hardly ever gives more than this.
    };

    /// For neurons with these resolved options, the first of which reads the first of `wires`.
    Chance(const NeuronOptions& options, const Network& network,
           const std::vector<Network::Wire>& wires);

    /// After learning from that many windows with that memory. No windows stand for a full memory.
    [[nodiscard]] Level after(std::uint64_t windows, double memory);

private:
    /// One of the neuron's inputs, as a delayed copy of one of several independent signals.
    struct Copy {
        std::size_t signal;
        std::size_t delay;
    };

    /// For 2^octave independent windows.
    [[nodiscard]] const Level& simulated(int octave);

    NeuronOptions options_;
    std::vector<double> spectrum_;  ///< At the middles of equal bands up to the Nyquist frequency.
    std::vector<Copy> copies_;
    std::map<int, Level> levels_;
};

}  // namespace neuromode
