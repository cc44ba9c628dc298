#pragma once

// What the samples' thread hands to the monitor's. Once handed over, none of it changes.

#include <neuromode/control.pb.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/services/control.hpp"

namespace neuromode {

/// What a browser looks at.
struct View {
    std::size_t stream = 0;
    std::size_t neuron = 0;
    std::size_t mode = 0;
    std::size_t stride = 1;  ///< Samples in each point of a trace.

    auto operator<=>(const View&) const = default;
};

/// The last stretch of the raw signal behind a neuron's first input, and of one mode's responses
/// with their signs. For a rhythm neuron those are its estimate of the band and its snr.
class Traces {
public:
    static constexpr std::size_t length = 500;

    struct Point {
        std::uint64_t sample;
        std::array<float, 3> low;  ///< Of the input, the predictive and the retrospective response.
        std::array<float, 3> high;
    };

    /// Takes the block that the network has just processed.
    void add(const Network& network, const View& view, std::optional<double> rate);

    std::deque<Point> points;
    NeuronFilters filters;
    std::deque<float> slow;  ///< The signal's last means over a few samples, for its spectrum.
    double slow_rate = 0;    ///< In Hz, or for each sample.

private:
    void note(std::uint64_t sample, std::size_t trace, float value);

    double slow_sum_ = 0;
    std::size_t slow_count_ = 0;
};

/// A character for each neuron.
struct LayerHealth {
    std::string states;     ///< An Activity as a digit, or 5 if it is running on a railed input.
    std::string strengths;  ///< Its first correlation or |λ|, from 0 at '0' to 1 at 'o'.
};

struct Snapshot {
    control::Status status;                     ///< Without its layers.
    std::shared_ptr<const std::string> layout;  ///< JSON; null while there is no source.
    std::shared_ptr<const std::map<std::string, LayerHealth>> health;
    std::vector<TriggerEvent> events;
    std::deque<Event> markers;  ///< The last events of the input.
    std::uint64_t marker_count = 0;
    std::map<View, Traces> traces;
    Clock::time_point taken = Clock::now();
};

[[nodiscard]] std::string layout_json(const Controlled& run);
[[nodiscard]] std::string state_json(const Snapshot& snapshot, const View& view);
/// In the text format of Prometheus.
[[nodiscard]] std::string metrics_text(const Snapshot& snapshot);

}  // namespace neuromode
