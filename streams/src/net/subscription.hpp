#pragma once

#include <optional>

#include "net/endpoint.hpp"
#include "net/wire.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A subscriber's socket. It gives well-formed messages, counts the others, and tells of silence.
/// `position` is the next sample, for those reports; it is unset before the description.
class Subscription {
public:
    enum class Found { nothing, malformed, message };

    Subscription(std::string address, const SourceOptions& options, Context context);

    /// Never waits. After `nothing`, the loop wakes when there may be more.
    [[nodiscard]] Found take(std::optional<std::uint64_t> position);
    /// Waits for the next message. False if the loop is stopping.
    [[nodiscard]] bool receive(std::optional<std::uint64_t> position);
    [[nodiscard]] const wire::Message& message() const { return message_; }

    void send(wire::Request::Kind kind, std::uint64_t next_sample);
    /// Tells the publisher that this subscriber has gone and will not come back.
    void leave(std::uint64_t next_sample);
    void skip(const std::string& cause);

    [[nodiscard]] std::uint64_t malformed() const { return malformed_; }
    [[nodiscard]] double idle() const { return seconds_since(last_heard_); }

private:
    void announce_silence(std::optional<std::uint64_t> position);

    std::string address_;
    Context context_;
    bool subscribes_;
    zmq::context_t zmq_;
    zmq::socket_t socket_{zmq_, zmq::socket_type::dealer};
    Watch watch_{context_.loop, socket_.get(zmq::sockopt::fd)};
    zmq::message_t frame_;
    wire::Message message_;
    Clock::time_point last_heard_ = Clock::now();
    std::uint64_t malformed_ = 0;
    bool announced_ = false;
    bool left_ = false;
};

}  // namespace neuromode
