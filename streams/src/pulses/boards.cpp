// The commands of Open Ephys Network Events and of Intan RHX.

#include <fmt/core.h>

#include <array>

#include "net/endpoint.hpp"
#include "neuromode/streams/strings.hpp"
#include "pulses/switchboard.hpp"
#include "rigs/intan.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

/// Each request waits for the GUI's message thread.
constexpr auto patience = 250ms;

class NetworkEvents final : public Switchboard {
public:
    explicit NetworkEvents(RigAddress address) : endpoint_(address.endpoint(address.port)) {
        const std::string dialect = lower_case(address.parameters.text("dialect").value_or("auto"));
        if (dialect != "auto" && dialect != "line" && dialect != "channel") {
            address.parameters.refuse("dialect is auto, line or channel");
        }
        address.parameters.reject_unknown();
        given_ = dialect == "auto" ? std::nullopt
                                   : std::optional<std::size_t>(dialect == "channel" ? 1 : 0);
    }

    Result raise(unsigned line, Clock::time_point /*deadline*/) override {
        return set(line, 1, 0ms);
    }
    Result lower(unsigned line) override { return set(line, 0, 50ms); }
    [[nodiscard]] bool holds_level() const override { return true; }

private:
    static std::string keys(std::size_t dialect, unsigned line, int state) {
        return dialect == 0 ? fmt::format("Line={} State={}", line, state)
                            : fmt::format("Channel={} On={}", line, state);
    }

    bool becomes_ready(short event, std::chrono::milliseconds longest) {
        zmq::pollitem_t item{.socket = socket_.handle(), .events = event};
        return uninterrupted([&] { return zmq::poll(&item, 1, longest); }) > 0;
    }

    Result set(unsigned line, int state, std::chrono::milliseconds to_connect) {
        if (!socket_) {
            socket_ = zmq::socket_t(zmq_, zmq::socket_type::req);
            socket_.set(zmq::sockopt::linger, 0);
            socket_.set(zmq::sockopt::immediate, 1);  // Nothing queues for a later connection.
            // Or TCP would deliver a command whenever a pulled cable is put back.
            socket_.set(zmq::sockopt::tcp_maxrt, static_cast<int>(patience.count()));
            connect_socket(socket_, endpoint_, {.insecure = true});
            dialect_ = given_;
        }
        // The plugin ignores keys that it does not know and then takes line 1. So until its echo
        // has shown its dialect, a request is in both.
        const std::string request =
            "TTL " + (dialect_ ? keys(*dialect_, line, state)
                               : keys(0, line, state) + " " + keys(1, line, state));
        if (!becomes_ready(ZMQ_POLLOUT, to_connect) || !uninterrupted([&] {
                return socket_.send(zmq::buffer(request), zmq::send_flags::dontwait);
            })) {
            dialect_ = given_;
            return {PulseOutcome::unreachable, "nothing is connected"};
        }
        zmq::message_t answer;
        const bool answered = becomes_ready(ZMQ_POLLIN, patience) && try_receive(socket_, answer);
        for (const std::size_t dialect : {0U, 1U}) {
            if (answered && !answer.more() && dialect_.value_or(dialect) == dialect &&
                lower_case(trimmed(answer.to_string_view())) ==
                    lower_case("TTLHandled: " + keys(dialect, line, state))) {
                dialect_ = dialect;
                return {PulseOutcome::sent};
            }
        }
        socket_.close();  // A REQ socket that has missed an answer cannot ask again.
        return {PulseOutcome::unconfirmed,
                answered ? fmt::format("it answered {} to {}", excerpt(answer.to_string_view()),
                                       excerpt(request))
                         : "no answer came within 0.25 s"};
    }

    std::string endpoint_;
    std::optional<std::size_t> given_;
    std::optional<std::size_t> dialect_;
    zmq::context_t zmq_;
    zmq::socket_t socket_;
};

/// RHX shapes the pulse by its own stimulation parameters, so there is no level to lower.
class IntanKeys final : public Switchboard {
public:
    explicit IntanKeys(const RigAddress& address) : commands_(IntanCommands::at(address)) {
        address.parameters.reject_unknown();
    }

    Result raise(unsigned line, Clock::time_point deadline) override {
        return run(fmt::format("execute manualstimtriggerpulse f{};", line), deadline);
    }
    Result lower(unsigned /*line*/) override {
        return running_ ? Result{PulseOutcome::sent} : run("", Clock::time_point::max());
    }
    [[nodiscard]] bool holds_level() const override { return false; }

private:
    Result run(const std::string& command, Clock::time_point deadline) {
        const auto answer = commands_->ask(command, "runmode", patience, deadline);
        running_ = answer.value && lower_case(*answer.value) != "stop";
        if (!answer.sent) {
            return {PulseOutcome::unreachable, "it is not connected, or owes an answer"};
        }
        if (!answer.value || !answer.complaint.empty()) {
            return {PulseOutcome::unconfirmed, answer.value ? "RHX says: " + answer.complaint
                                                            : "no answer came within 0.25 s"};
        }
        return running_ ? Result{PulseOutcome::sent}
                        : Result{PulseOutcome::unconfirmed, "RHX is stopped"};
    }

    std::shared_ptr<IntanCommands> commands_;
    bool running_ = false;
};

}  // namespace

std::unique_ptr<Switchboard> network_events_board(RigAddress address) {
    return std::make_unique<NetworkEvents>(std::move(address));
}

std::unique_ptr<Switchboard> intan_board(const RigAddress& address) {
    return std::make_unique<IntanKeys>(address);
}

}  // namespace neuromode
