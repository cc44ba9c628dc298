#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "neuromode/services/concerns.hpp"

namespace neuromode {

class Pipeline;
class ClosedLoop;

/// Has the network watch the inputs that a Diagnosis asks about. Under MPI every rank must call it.
void watch_inputs(Network& network, std::optional<double> rate);

/// Those of an input's symptoms that reach neurons with these options, which may be null. Behind a
/// filter a rail is not looked for, since only the `raw` signal shows it truly.
[[nodiscard]] Symptoms as_learned(Symptoms symptoms, const NeuronOptions* options, bool raw);

/// Why a neuron of that stream has not had an output, in words that follow its name and a colon.
[[nodiscard]] std::string why_silent(const Network& network, std::size_t stream,
                                     const NeuronStatus& status);

/// Says when a network's neurons learn something other than the signal, or nothing at all. It warns
/// once of each cause. The network must outlive it, and it must be called between blocks.
class Diagnosis {
public:
    struct Options {
        std::optional<double> rate;  ///< Of the input.
        bool live = false;           ///< The samples come at the pace of the clock.
        bool in_file = false;        ///< The network comes from a file.
        const ClosedLoop* closed_loop = nullptr;
    };

    /// It warns at once of what is wrong with the layers themselves.
    Diagnosis(const Network& network, const Options& options, Reporter& reporter);

    /// To be called after each block. It examines the network seldom enough to cost nothing.
    void look(const Pipeline& pipeline);
    /// To be called once the stream has ended, with the input channels that RailWatch reports.
    void conclude(const std::vector<std::size_t>& railed);
    /// For what a caller finds beyond the network. `conclude` warns of it.
    [[nodiscard]] Concerns& record() { return concerns_; }

    [[nodiscard]] const std::vector<Concern>& concerns() const { return concerns_.all(); }
    /// For a neuron of that stream. It is empty unless the modes' strengths are correlations.
    [[nodiscard]] Chance::Level chance(std::size_t stream, const NeuronStatus& status);

private:
    void examine(const std::vector<std::size_t>& railed, bool ended);
    void examine_design();
    void examine_inputs(std::size_t stream, const std::vector<std::size_t>& railed, bool ended);
    void examine_neurons(std::size_t stream, bool ended);
    void examine_loop(std::size_t index);
    [[nodiscard]] std::string place_of(std::size_t stream, const std::string& neuron) const;

    const Network& network_;
    Options options_;
    Reporter& reporter_;
    Concerns concerns_;
    std::map<std::size_t, Chance> chances_;
    std::uint64_t next_sample_ = 0;  ///< Of the run, at which to examine it next.
    Clock::time_point next_time_;
};

}  // namespace neuromode
