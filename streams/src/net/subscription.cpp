#include "net/subscription.hpp"

#include <fmt/core.h>

#include <utility>

namespace neuromode {

Subscription::Subscription(std::string address, const SourceOptions& options, Context context)
    : address_(std::move(address)), context_(context), subscribes_(!options.describe_only) {
    socket_.set(zmq::sockopt::linger, 0);
    socket_.set(zmq::sockopt::rcvhwm, 16);
    // The probe is an empty frame, a request to subscribe, sent on every (re)connection.
    // ZeroMQ repeats it only where `immediate` makes each connection a new pipe.
    socket_.set(zmq::sockopt::probe_router, subscribes_ ? 1 : 0);
    socket_.set(zmq::sockopt::immediate, subscribes_ ? 1 : 0);
    connect_socket(socket_, address_, options.security);
    if (!subscribes_) {
        send(wire::Request::DESCRIBE, 0);
    }
}

Subscription::Found Subscription::take(std::optional<std::uint64_t> position) {
    if (!try_receive(socket_, frame_)) {
        announce_silence(position);
        watch_.arm();
        return Found::nothing;
    }
    std::string fault = parse_message(frame_.to_string_view(), message_);
    while (frame_.more() && try_receive(socket_, frame_)) {
        fault = "it has more than one frame";
    }
    if (!fault.empty()) {
        skip(fault);
        return Found::malformed;
    }
    // Heartbeats show that the publisher lives, not that its own source does.
    if (!message_.has_heartbeat()) {
        if (std::exchange(announced_, false) && position) {
            context_.reporter.note(address_ + " is back");
        }
        last_heard_ = Clock::now();
    }
    return Found::message;
}

bool Subscription::receive(std::optional<std::uint64_t> position) {
    for (int frames = 1; !context_.loop.stopping(); ++frames) {
        const Found found = take(position);
        if (found == Found::message) {
            return true;
        }
        if (found == Found::nothing) {
            context_.loop.wait(std::chrono::milliseconds(200));
        } else if (frames % 64 == 0) {
            context_.loop.poll();
        }
        if (!subscribes_ && idle() > 5) {
            throw Error(fmt::format("{}: no publisher described a stream within 5 s", address_));
        }
    }
    return false;
}

void Subscription::send(wire::Request::Kind kind, std::uint64_t next_sample) {
    wire::Request request;
    request.set_version(wire_version);
    request.set_kind(kind);
    request.set_next_sample(next_sample);
    const std::string bytes = request.SerializeAsString();
    uninterrupted([&] { return socket_.send(zmq::buffer(bytes), zmq::send_flags::dontwait); });
}

void Subscription::leave(std::uint64_t next_sample) {
    if (!std::exchange(left_, true) && subscribes_) {
        socket_.set(zmq::sockopt::linger, 100);
        send(wire::Request::LEAVE, next_sample);
    }
}

void Subscription::skip(const std::string& cause) {
    // Every one is counted, but a flood of them must not flood the log.
    if (++malformed_ <= 3) {
        context_.reporter.warn(fmt::format("{}: skipped a message: {}", address_, cause));
    }
}

void Subscription::announce_silence(std::optional<std::uint64_t> position) {
    if (idle() < (position ? 3 : 1) || std::exchange(announced_, true)) {
        return;
    }
    if (position) {
        context_.reporter.warn(
            fmt::format("{} has been silent for 3 s at sample {}; waiting for it to come back "
                        "(Ctrl-C ends cleanly)",
                        address_, *position));
    } else {
        context_.reporter.note(fmt::format("waiting for a stream from {}", address_));
    }
}

}  // namespace neuromode
