#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/streams/context.hpp"
#include "neuromode/streams/description.hpp"
#include "neuromode/streams/security.hpp"

namespace neuromode {

struct Pulse {
    std::uint64_t id;
    std::string trigger;
    std::uint64_t sample;
    unsigned line;
    Clock::duration width;
    Clock::time_point deadline;  ///< It goes out before this or never.
};

enum class PulseOutcome {
    sent,         ///< The rig confirmed it, or a subscriber was there.
    dry_run,      ///< Not sent: the triggers were not armed.
    stale,        ///< Not sent: it was too late.
    busy,         ///< Not sent: the line was not known to be low.
    unreachable,  ///< Not sent: nobody was connected.
    unconfirmed,  ///< Sent, but the answer was wrong or did not come. It may have had its effect.
    sham,         ///< Not sent, as the experiment's design asks.
};

struct PulseReport {
    std::uint64_t id;
    PulseOutcome outcome;
    Clock::time_point sent;
    Clock::time_point answered;
};

/// Where pulses go. Apart from `finish`, no call waits for the other side.
class Stimulator {
public:
    Stimulator() = default;
    Stimulator(const Stimulator&) = delete;
    Stimulator& operator=(const Stimulator&) = delete;
    virtual ~Stimulator() = default;

    /// Arming first sets the lines low. Disarming does too, and drops what has not gone out.
    virtual void arm(bool armed) = 0;
    virtual void send(const Pulse& pulse) = 0;
    /// What has become of pulses since the last call; each is reported once. It also tells the
    /// reporter of any trouble.
    [[nodiscard]] virtual std::vector<PulseReport> collect() = 0;
    /// Sets the lines low, waiting up to a second. Throws Error if one may have been left high.
    virtual void finish() = 0;
};

/// Throws UsageError unless the address is of a kind that takes pulses on that line.
void check_pulse_address(const std::string& address, unsigned line);
/// Whether pulses to that address act on a rig, rather than being events on our own protocol.
[[nodiscard]] bool stimulates(const std::string& address);
/// For an address that stimulates: the same text however its host and port were written.
[[nodiscard]] std::string rig_of(const std::string& address);

/// The seconds for which a command may wait for the rig's next block, or 0. It times pulses no
/// finer.
[[nodiscard]] double rig_block(const std::string& address);

/// Opens `network-events://…`, `intan://…`, `serial://…`, `spikeglx://…`, `lsl://…`, `tcp://…` or
/// `ipc://…`. Nothing is sent to a rig before `arm`. `triggers` describes an event stream, with a
/// channel for each trigger.
[[nodiscard]] std::unique_ptr<Stimulator> open_stimulator(const std::string& address,
                                                          const std::vector<unsigned>& lines,
                                                          const Description& triggers,
                                                          const Security& security,
                                                          Context context);

}  // namespace neuromode
