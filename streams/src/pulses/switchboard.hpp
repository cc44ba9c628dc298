#pragma once

#include <memory>
#include <string>
#include <vector>

#include "neuromode/streams/stimulator.hpp"
#include "rigs/address.hpp"

namespace neuromode {

/// Sets a rig's lines, one command at a time. It may wait for the rig, but not for long.
class Switchboard {
public:
    Switchboard() = default;
    Switchboard(const Switchboard&) = delete;
    Switchboard& operator=(const Switchboard&) = delete;
    virtual ~Switchboard() = default;

    struct Result {
        PulseOutcome outcome;  ///< `sent`, `stale`, `unreachable` or `unconfirmed`.
        /// Why no pulse can go out. Beside `sent`, the rig took the command but cannot act on one.
        std::string cause;
    };

    [[nodiscard]] virtual Result raise(unsigned line, Clock::time_point deadline) = 0;
    [[nodiscard]] virtual Result lower(unsigned line) = 0;
    /// Called about once a second while it is armed and has nothing else to do.
    virtual void keep_alive() {}
    /// Whether a line stays high until it is lowered.
    [[nodiscard]] virtual bool holds_level() const = 0;
    /// The seconds for which a command may wait for the rig's next block, or 0.
    [[nodiscard]] virtual double block() const { return 0; }
};

[[nodiscard]] std::unique_ptr<Switchboard> network_events_board(RigAddress address);
[[nodiscard]] std::unique_ptr<Switchboard> intan_board(const RigAddress& address);
[[nodiscard]] std::unique_ptr<Switchboard> spikeglx_board(RigAddress address);
[[nodiscard]] std::unique_ptr<Switchboard> serial_board(const std::string& address);
/// The device in an address like `serial:///dev/ttyUSB0?baud=9600`. Throws UsageError if it has
/// none.
[[nodiscard]] std::string serial_path(const std::string& address);

/// Works the board from a thread of its own, so that neither the rig nor the samples can hold up
/// the other, or the end of a pulse.
[[nodiscard]] std::unique_ptr<Stimulator> threaded_stimulator(std::string address,
                                                              std::unique_ptr<Switchboard> board,
                                                              const std::vector<unsigned>& lines,
                                                              Reporter& reporter);

}  // namespace neuromode
