#pragma once

#include <string>
#include <zmq.hpp>

#include "neuromode/streams/security.hpp"

namespace neuromode {

/// These take `tcp://HOST:PORT` or `ipc://NAME`. An empty host is loopback, and any other host
/// needs keys or `insecure`. A name without a slash lies in a private folder of the user's, so it
/// means the same from every working directory. They throw UsageError or Error, naming the
/// address. A socket that is bound with keys needs a Gatekeeper in its context first.
void bind_socket(zmq::socket_t& socket, const std::string& address, const Security& security);
void connect_socket(zmq::socket_t& socket, const std::string& address, const Security& security);

[[nodiscard]] bool is_loopback(const std::string& host);

/// Runs a ZeroMQ call again whenever a signal interrupts it.
template <class Call>
auto uninterrupted(const Call& call) {
    for (;;) {
        try {
            return call();
        } catch (const zmq::error_t& error) {
            if (error.num() != EINTR) {
                throw;
            }
        }
    }
}

/// Takes one frame if there is one. False also re-arms the socket's descriptor.
inline bool try_receive(zmq::socket_t& socket, zmq::message_t& frame) {
    return uninterrupted([&] { return socket.recv(frame, zmq::recv_flags::dontwait).has_value(); });
}

}  // namespace neuromode
