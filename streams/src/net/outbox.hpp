#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>
#include <zmq.hpp>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// A serialised message. All subscribers' queues share it.
using Frame = std::shared_ptr<std::string>;

/// Sends to one peer of a ROUTER socket, and knows how much still waits for it. ZeroMQ's own
/// limit counts messages, which says nothing about memory when they may be 8 bytes or 1 MiB.
class Outbox {
public:
    Outbox(zmq::socket_t& socket, std::string peer) : socket_(&socket), peer_(std::move(peer)) {}

    /// Never blocks. False if the peer has disconnected.
    bool send(const Frame& frame);

    /// Whether a send has found that the peer has disconnected.
    [[nodiscard]] bool disconnected() const { return disconnected_; }
    [[nodiscard]] std::size_t queued_bytes() const { return *queued_bytes_; }
    [[nodiscard]] Clock::time_point last_send() const { return last_send_; }
    [[nodiscard]] const std::string& peer() const { return peer_; }

private:
    zmq::socket_t* socket_;
    std::string peer_;
    /// ZeroMQ's thread subtracts from it on releasing a frame, perhaps after the outbox has gone.
    std::shared_ptr<std::atomic<std::size_t>> queued_bytes_ =
        std::make_shared<std::atomic<std::size_t>>(0);
    Clock::time_point last_send_;
    bool disconnected_ = false;
};

}  // namespace neuromode
