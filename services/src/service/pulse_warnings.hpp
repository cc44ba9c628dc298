#pragma once

#include <map>
#include <string>
#include <vector>

#include "neuromode/core/rhythm.hpp"
#include "neuromode/services/closed_loop.hpp"

namespace neuromode {

/// Says why pulses are being held or may do harm. Each cause is told at most once a minute.
class PulseWarnings {
public:
    PulseWarnings(double rate, Reporter& reporter) : rate_(rate), reporter_(reporter) {}

    /// What can be said from a trigger's settings alone.
    void check(const TriggerPlan& plan);
    /// Every trigger's blank hides the input from the rhythm neurons that `aimed` watches.
    void check_blanking(const std::vector<TriggerPlan>& plans, const TriggerPlan& aimed,
                        const RhythmOptions& options, std::uint64_t decimation);
    /// For a trigger at `sample` whose pulse was given up as stale.
    void explain_stale(const TriggerPlan& plan, std::uint64_t sample, const Arrival& arrival);
    void explain_busy(const TriggerPlan& plan);
    /// For a pulse that the rig confirmed so many seconds after its sample.
    void check_way_out(const TriggerPlan& plan, double seconds);

private:
    [[nodiscard]] bool is_due(const std::string& cause);

    double rate_;
    Reporter& reporter_;
    std::map<std::string, Clock::time_point> told_;
    std::map<std::string, double> blocks_;  ///< Each rig's, by its address.
};

}  // namespace neuromode
