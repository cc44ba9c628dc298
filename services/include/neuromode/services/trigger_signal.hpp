#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <optional>
#include <vector>

#include "neuromode/core/network.hpp"

namespace neuromode {

/// What a trigger asks of its network beyond the crossing of a threshold. For a phase or a burst,
/// the watched column is the phase of a rhythm neuron, and its amplitude and snr follow it.
struct TriggerAim {
    struct Gate {
        Network::Wire wire;  ///< Of a stream at the watched one's rate.
        double low;
        double high;
    };
    struct Burst {
        double deviations;
        std::uint64_t duration;           ///< In samples of the watched stream, as the next is.
        double memory;                    ///< Of the amplitude's mean and deviation.
        std::optional<std::size_t> veto;  ///< Another neuron's phase column.
    };

    std::vector<double> phases;  ///< In degrees. Several are taken in a random order.
    double min_snr = 2;
    double min_amplitude = 0;
    double cycles_per_sample = 0;  ///< At the band's centre.
    std::optional<Burst> burst;
    std::optional<Gate> gate;
    double sham = 0;  ///< The share of the pulses that are not sent.
    std::uint64_t seed = 1;
};

/// How near a trigger's pulses came to their targets. Angles are in degrees.
struct PhaseScore {
    void add(double hit, double target);
    /// From 0 for pulses all over the cycle, to 1 for pulses that all miss by the same angle.
    [[nodiscard]] double locking() const;
    [[nodiscard]] double bias() const;  ///< The mean miss; above 0 is late.

    std::uint64_t scored = 0;
    std::complex<double> misses;
    std::array<std::uint64_t, 24> histogram{};  ///< Of the phases hit, in equal bins from −180.
    double cycles = 0;                          ///< That went by while the trigger could fire.
    double central_cycles = 0;  ///< As many as the band's centre would have made in that time.
};

/// Turns the network's outputs into the value that a Trigger watches. A phase becomes its distance
/// past the target, and a burst a step from −1 to 1. A closed gate gives NaN, so that nothing
/// fires.
class TriggerSignal {
public:
    TriggerSignal(TriggerAim aim, Network::Wire watched)
        : aim_(std::move(aim)), watched_(watched) {}

    /// For each row of the watched stream's present block in turn.
    [[nodiscard]] float next(const Network& network, std::size_t row);
    /// Adds the cycles that went by with the last row.
    void count_cycles(PhaseScore& score) const {
        score.cycles += advance_;
        score.central_cycles += central_advance_;
    }
    /// The phase that it is aiming at, if it aims at one.
    [[nodiscard]] std::optional<double> target() const;
    /// Moves on to the next target. Returns whether the pulse that has fired is a sham.
    bool count_pulse();

    /// Adds its counts to a trigger's state.
    void save(LayerState& state) const;
    /// A state from before triggers had an aim leaves it as it is.
    void restore(const LayerState& state);

private:
    /// Of one amplitude, with a plain mean until it has had `memory` samples.
    struct Baseline {
        /// Returns the deviations by which the amplitude is above the mean, and then learns from
        /// it.
        double judge(double amplitude, const TriggerAim::Burst& burst);

        double count = 0;
        double mean = 0;
        double variance = 0;
    };

    [[nodiscard]] float past_target(std::span<const float> polar, std::uint64_t sample);
    [[nodiscard]] float in_burst(std::span<const float> row);
    [[nodiscard]] bool is_open(const Network& network, std::uint64_t sample) const;
    void choose_target();

    TriggerAim aim_;
    Network::Wire watched_;
    std::uint64_t pulses_ = 0;
    std::optional<double> target_;
    std::optional<std::pair<std::uint64_t, double>> last_phase_;  ///< With its sample.
    double advance_ = 0;
    double central_advance_ = 0;
    std::array<Baseline, 2> baselines_;  ///< The second is the veto's.
    std::uint64_t above_ = 0;            ///< Samples in a row.
};

}  // namespace neuromode
