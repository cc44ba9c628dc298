// A digital output of an NI card, set through SpikeGLX's command server.

#include <fmt/format.h>

#include <cstdio>

#include "neuromode/streams/strings.hpp"
#include "pulses/switchboard.hpp"
#include "rigs/spikeglx.hpp"

namespace neuromode {
namespace {

class SpikeGlxBoard final : public Switchboard {
public:
    explicit SpikeGlxBoard(RigAddress address)
        : link_(address), output_(address.parameters.text("output").value_or("")) {
        address.parameters.reject_unknown();
        unsigned port = 0;
        unsigned line = 0;
        int length = 0;
        if (std::sscanf(output_.c_str(), "%*[A-Za-z0-9_]/port%2u/line%2u%n", &port, &line,
                        &length) != 2 ||
            static_cast<std::size_t>(length) != output_.size() || 8 * port + line > 31) {
            address.parameters.refuse("it needs the card's line, like ?output=Dev1/port0/line2");
        }
        mask_ = 1U << (8 * port + line);
    }

    Result raise(unsigned /*line*/, Clock::time_point deadline) override {
        return set(mask_, deadline);
    }
    Result lower(unsigned /*line*/) override { return set(0, Clock::time_point::max()); }
    [[nodiscard]] bool holds_level() const override { return true; }

    /// The server closes a connection that has been idle for ten seconds.
    void keep_alive() override {
        if (seconds_since(used_) > 4 && link_.connect()) {
            used_ = Clock::now();
            static_cast<void>(link_.ask("NOOP", patience_ms));
        }
    }

private:
    static constexpr int patience_ms = 250;

    Result set(unsigned bits, Clock::time_point deadline) {
        if (!link_.connect()) {
            return {PulseOutcome::unreachable, "its command server is not connected"};
        }
        used_ = Clock::now();
        if (used_ > deadline) {
            return {PulseOutcome::stale};
        }
        const auto answer = link_.ask(fmt::format("NIDOSET {} {}", output_, bits), patience_ms);
        if (!answer || !answer->error.empty()) {
            return {PulseOutcome::unconfirmed,
                    answer ? "SpikeGLX says: " + answer->error : "no answer came within 0.25 s"};
        }
        return {PulseOutcome::sent};
    }

    SpikeGlxLink link_;
    std::string output_;
    unsigned mask_ = 0;
    Clock::time_point used_;
};

}  // namespace

std::unique_ptr<Switchboard> spikeglx_board(RigAddress address) {
    return std::make_unique<SpikeGlxBoard>(std::move(address));
}

}  // namespace neuromode
