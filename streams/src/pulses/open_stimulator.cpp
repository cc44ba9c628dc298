// Decides from an address where pulses go.

#include <fmt/core.h>

#include <filesystem>
#include <utility>

#include "kinds.hpp"
#include "lsl/library.hpp"
#include "neuromode/streams/strings.hpp"
#include "pulses/switchboard.hpp"
#include "rigs/intan.hpp"
#include "rigs/spikeglx.hpp"

namespace neuromode {
namespace {

constexpr std::string_view network_events = "network-events://";
constexpr std::string_view intan = "intan://";
constexpr std::string_view serial = "serial://";
constexpr std::string_view spikeglx = "spikeglx://";
constexpr std::string_view lsl_markers = "lsl://";
constexpr std::uint16_t network_events_port = 5556;

/// Events on our own protocol, or markers of LSL.
class EventPublisher final : public Stimulator {
public:
    EventPublisher(std::unique_ptr<Sink> sink, const Description& triggers)
        : sink_(std::move(sink)) {
        sink_->start(triggers);
    }

    void arm(bool /*armed*/) override {}
    void send(const Pulse& pulse) override {
        const Clock::time_point now = Clock::now();
        const bool heard = now <= pulse.deadline && sink_->write_event(pulse);
        const auto failure =
            now <= pulse.deadline ? PulseOutcome::unreachable : PulseOutcome::stale;
        reports_.push_back({pulse.id, heard ? PulseOutcome::sent : failure, now, now});
    }
    std::vector<PulseReport> collect() override { return std::exchange(reports_, {}); }
    void finish() override { sink_->finish(""); }

private:
    std::unique_ptr<Sink> sink_;
    std::vector<PulseReport> reports_;
};

RigAddress parse_rig(const std::string& address) {
    if (address.starts_with(spikeglx)) {
        return {address, spikeglx_port};
    }
    return {address, address.starts_with(intan) ? intan_command_port : network_events_port};
}

std::unique_ptr<Switchboard> board_at(const std::string& address) {
    if (address.starts_with(serial)) {
        return serial_board(address);
    }
    if (address.starts_with(spikeglx)) {
        return spikeglx_board(parse_rig(address));
    }
    return address.starts_with(intan) ? intan_board(parse_rig(address))
                                      : network_events_board(parse_rig(address));
}

}  // namespace

bool stimulates(const std::string& address) {
    return address.starts_with(network_events) || address.starts_with(intan) ||
           address.starts_with(serial) || address.starts_with(spikeglx);
}

std::string rig_of(const std::string& address) {
    if (address.starts_with(serial)) {
        std::error_code ignored;
        const std::string device = std::filesystem::weakly_canonical(serial_path(address), ignored);
        return device.empty() ? serial_path(address) : device;
    }
    RigAddress rig = parse_rig(address);
    return lower_case(rig.endpoint(rig.port) + rig.parameters.text("output").value_or(""));
}

double rig_block(const std::string& address) {
    return address.starts_with(network_events) ? board_at(address)->block() : 0;
}

void check_pulse_address(const std::string& address, unsigned line) {
    if (!stimulates(address) && !address.starts_with("tcp://") && !address.starts_with("ipc://") &&
        !address.starts_with(lsl_markers)) {
        throw UsageError(fmt::format(
            "{} takes no pulses: it must start with {}, {}, {}, {}, {}, tcp:// or ipc://",
            excerpt(address), network_events, intan, serial, spikeglx, lsl_markers));
    }
    if (line != 1 && (address.starts_with(spikeglx) || address.starts_with(lsl_markers))) {
        throw UsageError(excerpt(address) + " is a single line, so line must be left out");
    }
    if (address.starts_with(lsl_markers)) {
        LslAddress(address).parameters.reject_unknown();
    }
    if (const unsigned most = address.starts_with(intan) || address.starts_with(serial) ? 8 : 256;
        line < 1 || line > most) {
        throw UsageError(
            fmt::format("its lines are numbered from 1 to {}, so there is no line {}", most, line));
    }
    if (stimulates(address)) {
        board_at(address);  // It connects only when it is first used.
    }
}

std::unique_ptr<Stimulator> open_stimulator(const std::string& address,
                                            const std::vector<unsigned>& lines,
                                            const Description& triggers, const Security& security,
                                            Context context) {
    if (stimulates(address)) {
        return threaded_stimulator(printable(address), board_at(address), lines, context.reporter);
    }
    return std::make_unique<EventPublisher>(
        (address.starts_with(lsl_markers) ? open_lsl_pulses : open_publisher)(
            address, {.delivery = Delivery::live, .security = security}, context),
        triggers);
}

}  // namespace neuromode
