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

/// The last stretch of a neuron's input, and of one mode's responses with their signs.
class Traces {
public:
    static constexpr std::size_t length = 500;

    struct Point {
        std::uint64_t sample;
        std::array<float, 3> low;  ///< Of the input, the predictive and the retrospective response.
        std::array<float, 3> high;
    };

    /// Takes the block that the network has just processed.
    void add(const Network& network, const View& view);

    std::deque<Point> points;
    NeuronFilters filters;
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
    std::map<View, Traces> traces;
    Clock::time_point taken = Clock::now();
};

[[nodiscard]] std::string layout_json(const Controlled& run);
[[nodiscard]] std::string state_json(const Snapshot& snapshot, const View& view);
/// In the text format of Prometheus.
[[nodiscard]] std::string metrics_text(const Snapshot& snapshot);

}  // namespace neuromode
