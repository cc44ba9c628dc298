#pragma once

#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Gathers what a run's sinks are told beside the samples: the source's events, the run's own
/// pulses and the stretches that were blanked. Their order does not depend on the blocks.
class EventRecord {
public:
    /// `own_names` are those of the pulses and notices that this run makes. One that comes with the
    /// source under such a name is from an earlier run, and is renamed so.
    EventRecord(std::optional<double> rate, std::set<std::string> own_names)
        : rate_(rate), own_names_(std::move(own_names)) {}

    /// `blanked_rows` are those at its start that the layers did not see.
    void add_block(const Block& input, std::size_t blanked_rows);
    void add_pulse(Event pulse) { events_.push_back(std::move(pulse)); }
    /// For the end of the run.
    void end_blanking();
    /// All that was added since the last call.
    [[nodiscard]] std::vector<Event> take();

private:
    std::optional<double> rate_;
    std::set<std::string> own_names_;
    std::vector<Event> events_;
    std::uint64_t blanked_from_ = 0;
    std::uint64_t blanked_until_ = 0;
};

/// The events under the numbers of a stream that has one sample for every `factor` of theirs. Each
/// goes to the first sample that can show it, and keeps its exact time through its offset.
[[nodiscard]] std::vector<Event> decimated(std::vector<Event> events, std::uint64_t factor,
                                           std::optional<double> rate);

}  // namespace neuromode
