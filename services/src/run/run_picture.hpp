#pragma once

#include <deque>
#include <optional>

#include "neuromode/core/network.hpp"
#include "neuromode/services/closed_loop.hpp"
#include "neuromode/services/diagnosis.hpp"
#include "neuromode/services/plot.hpp"

namespace neuromode {

/// Keeps the last samples of a layer's first neurons, for `--plot`.
class RunPicture {
public:
    RunPicture(const Network& network, std::size_t stream) : network_(network), stream_(stream) {}

    /// Takes what the network has just processed.
    void record();

    /// A row for each neuron: its input, its first mode's outputs and its filters. Then the phases
    /// that each trigger hit. `loop` may be null.
    [[nodiscard]] Figure draw(std::optional<double> rate, Diagnosis& diagnosis,
                              const ClosedLoop* loop) const;

private:
    /// The events and the pulses among the rows, at their times from the last.
    [[nodiscard]] std::vector<std::pair<double, std::string>> marks(double step,
                                                                    const ClosedLoop* loop) const;

    struct Row {
        std::uint64_t sample;
        std::vector<float> inputs;
        std::vector<float> outputs;
    };

    const Network& network_;
    std::size_t stream_;
    std::deque<Row> rows_;
    std::deque<Event> events_;  ///< The last thousand that are not a return to 0.
};

}  // namespace neuromode
