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
        if (const auto text = address.parameters.text("block")) {
            const std::string_view time = *text;
            block_ = to_number(time.substr(0, time.size() - 2)).value_or(-1) / 1000;
            if (!time.ends_with("ms") || !(block_ >= 0 && block_ <= 1)) {
                address.parameters.refuse("block is the GUI's buffer, like 3ms, up to 1000ms");
            }
        }
        address.parameters.reject_unknown();
        if (dialect != "auto") {
            dialect_ = given_ = dialect == "channel" ? 1 : 0;
        }
    }

    // The plugin answers TTLHandled even while the GUI is stopped, and then drops the event. The
    // question comes after a command, so that it does not delay the pulse.
    Result raise(unsigned line, Clock::time_point /*deadline*/) override {
        Result result = set(line, 1, 0ms);
        if (result.outcome == PulseOutcome::sent) {
            result = ask_if_acquiring(0ms);
            if (result.outcome == PulseOutcome::unreachable) {
                result.outcome = PulseOutcome::unconfirmed;  // The command itself did go out.
            }
        }
        return result;
    }

    /// A low counts only if the GUI was acquiring both before and after it.
    Result lower(unsigned line) override {
        if (!acquiring_) {
            if (Result state = ask_if_acquiring(50ms); !acquiring_) {
                return state;
            }
        }
        const Result result = set(line, 0, 50ms);
        return result.outcome == PulseOutcome::sent ? ask_if_acquiring(0ms) : result;
    }

    [[nodiscard]] bool holds_level() const override { return true; }
    [[nodiscard]] double block() const override { return block_; }

private:
    static std::string keys(std::size_t dialect, unsigned line, int state) {
        return dialect == 0 ? fmt::format("Line={} State={}", line, state)
                            : fmt::format("Channel={} On={}", line, state);
    }

    bool becomes_ready(short event, std::chrono::milliseconds longest) {
        zmq::pollitem_t item{.socket = socket_.handle(), .events = event};
        return uninterrupted([&] { return zmq::poll(&item, 1, longest); }) > 0;
    }

    /// Sends a request, and leaves the answer in `answer` if the outcome is `sent`.
    Result exchange(const std::string& request, std::string& answer,
                    std::chrono::milliseconds to_connect) {
        if (!socket_) {
            socket_ = zmq::socket_t(zmq_, zmq::socket_type::req);
            socket_.set(zmq::sockopt::linger, 0);
            socket_.set(zmq::sockopt::immediate, 1);  // Nothing queues for a later connection.
            // Or TCP would deliver a command whenever a pulled cable is put back.
            socket_.set(zmq::sockopt::tcp_maxrt, static_cast<int>(patience.count()));
            connect_socket(socket_, endpoint_, {.insecure = true});
        }
        if (!becomes_ready(ZMQ_POLLOUT, to_connect) || !uninterrupted([&] {
                return socket_.send(zmq::buffer(request), zmq::send_flags::dontwait);
            })) {
            return doubt(PulseOutcome::unreachable, "nothing is connected");
        }
        zmq::message_t frame;
        if (!becomes_ready(ZMQ_POLLIN, patience) || !try_receive(socket_, frame) || frame.more()) {
            socket_.close();  // A REQ socket that has missed an answer cannot ask again.
            return doubt(PulseOutcome::unconfirmed, "no answer came within 0.25 s");
        }
        answer = trimmed(frame.to_string_view());
        return {PulseOutcome::sent};
    }

    /// After a failure, another GUI may be there.
    Result doubt(PulseOutcome outcome, std::string cause) {
        dialect_ = given_;
        acquiring_ = false;
        return {outcome, std::move(cause)};
    }

    Result set(unsigned line, int state, std::chrono::milliseconds to_connect) {
        // The plugin ignores keys that it does not know and then takes line 1. So until its echo
        // has shown its dialect, a request is in both.
        const std::string request =
            "TTL " + (dialect_ ? keys(*dialect_, line, state)
                               : keys(0, line, state) + " " + keys(1, line, state));
        std::string answer;
        if (Result result = exchange(request, answer, to_connect);
            result.outcome != PulseOutcome::sent) {
            return result;
        }
        for (const std::size_t dialect : {0U, 1U}) {
            if (dialect_.value_or(dialect) == dialect &&
                lower_case(answer) == lower_case("TTLHandled: " + keys(dialect, line, state))) {
                dialect_ = dialect;
                return {PulseOutcome::sent};
            }
        }
        return doubt(PulseOutcome::unconfirmed,
                     fmt::format("it answered {} to {}", excerpt(answer), excerpt(request)));
    }

    /// A server that does not know the question is taken to be acquiring, and is not asked again.
    Result ask_if_acquiring(std::chrono::milliseconds to_connect) {
        if (acquiring_ && !knows_question_) {
            return {PulseOutcome::sent};
        }
        std::string answer;
        Result result = exchange("IsAcquiring", answer, to_connect);
        acquiring_ = result.outcome == PulseOutcome::sent && answer != "0";
        knows_question_ = answer != "NotHandled";
        if (answer == "0") {
            result.cause = "the GUI is not acquiring, and would drop a pulse";
        }
        return result;
    }

    std::string endpoint_;
    std::optional<std::size_t> given_;
    std::optional<std::size_t> dialect_;
    double block_ = 1024.0 / 44100;  ///< The GUI's default audio buffer sets its pace.
    bool acquiring_ = false;
    bool knows_question_ = true;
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
        if (const Result fit = check_fitness(); fit.outcome != PulseOutcome::sent) {
            return {PulseOutcome::unreachable, fit.cause};
        }
        const auto answer =
            commands_->ask({fmt::format("execute manualstimtriggerpulse f{};", line),
                            {"runmode"},
                            patience,
                            deadline,
                            fit_connection_});
        if (!answer.sent && Clock::now() > deadline) {
            return {PulseOutcome::stale};
        }
        return judge(answer);
    }

    Result lower(unsigned /*line*/) override { return check_fitness(); }

    [[nodiscard]] bool holds_level() const override { return false; }

private:
    /// Makes sure that the RHX on this connection can stimulate, unless that is known. One that
    /// only records ignores the command without a word.
    Result check_fitness() {
        if (fit_connection_ == commands_->connection()) {
            return {PulseOutcome::sent};
        }
        const auto answer = commands_->ask({"", {"type", "runmode"}, patience});
        if (const std::string type = answer.value("type");
            answer.complete && type.find("stim") == std::string::npos) {
            fit_connection_ = 0;
            return {PulseOutcome::unreachable,
                    type.empty() ? "RHX did not say whether its controller can stimulate"
                                 : fmt::format("its controller, of type {}, cannot stimulate",
                                               excerpt(type))};
        }
        return judge(answer);
    }

    Result judge(const IntanCommands::Answer& answer) {
        fit_connection_ = 0;
        if (!answer.sent) {
            return {PulseOutcome::unreachable,
                    "its command port is not connected, or does not answer"};
        }
        if (!answer.complete) {
            return {PulseOutcome::unconfirmed, "no answer came within 0.25 s"};
        }
        if (!answer.complaint.empty()) {
            return {PulseOutcome::unconfirmed, "RHX says: " + answer.complaint};
        }
        if (answer.value("runmode") == "stop") {
            return {PulseOutcome::unconfirmed, "RHX is stopped"};
        }
        fit_connection_ = answer.connection;
        return {PulseOutcome::sent};
    }

    std::shared_ptr<IntanCommands> commands_;
    std::uint64_t fit_connection_ = 0;  ///< On which RHX was last seen running and able, or 0.
};

}  // namespace

std::unique_ptr<Switchboard> network_events_board(RigAddress address) {
    return std::make_unique<NetworkEvents>(std::move(address));
}

std::unique_ptr<Switchboard> intan_board(const RigAddress& address) {
    return std::make_unique<IntanKeys>(address);
}

}  // namespace neuromode
