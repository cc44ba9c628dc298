#pragma once

// A live rig is a decoder, which knows its bytes, behind a feed, which knows its sockets.

#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "rigs/address.hpp"
#include "rigs/inbox.hpp"
#include "rigs/tcp.hpp"

namespace neuromode {

/// Takes the frames of one ZeroMQ message.
using MessageDecoder = std::function<void(std::span<const std::string_view> frames, Inbox&)>;

/// Takes what it can from the front of a TCP stream.
class StreamDecoder {
public:
    StreamDecoder() = default;
    StreamDecoder(const StreamDecoder&) = delete;
    StreamDecoder& operator=(const StreamDecoder&) = delete;
    virtual ~StreamDecoder() = default;

    /// Called while there is no connection. True once one should be tried.
    virtual bool prepare(Inbox& /*inbox*/) { return true; }
    virtual void begin_connection(Inbox& inbox) = 0;
    /// Called while a connection has been silent for that many seconds. True if the rig has
    /// forgotten it without closing it.
    virtual bool is_abandoned(Inbox& /*inbox*/, double /*silent_for*/) { return false; }
    /// False if only a new connection can get back in step.
    virtual bool decode(std::string_view& bytes, Inbox& inbox) = 0;
};

class Feed {
public:
    Feed() = default;
    Feed(const Feed&) = delete;
    Feed& operator=(const Feed&) = delete;
    virtual ~Feed() = default;

    /// Decodes a little of what has come. If nothing has, it returns false and has the loop wake
    /// when something does.
    virtual bool pump(Inbox& inbox) = 0;
};

/// With a `heartbeat_port`, it reports there as a client of the Open Ephys ZMQ Interface does.
[[nodiscard]] std::unique_ptr<Feed> zmq_feed(const RigAddress& address, MessageDecoder decoder,
                                             int queued_messages, std::uint16_t heartbeat_port,
                                             EventLoop& loop);
[[nodiscard]] std::unique_ptr<Feed> tcp_feed(TcpLink link, std::unique_ptr<StreamDecoder> decoder,
                                             EventLoop& loop);

/// Waits for the first block, as open_source does.
[[nodiscard]] std::unique_ptr<Source> rig_source(const std::string& address,
                                                 std::unique_ptr<Feed> feed,
                                                 const SourceOptions& options, Context context);

// `stream` is the name of the one to read, or empty for the first.
[[nodiscard]] MessageDecoder open_ephys_decoder(std::string stream);
[[nodiscard]] MessageDecoder falcon_decoder(std::string stream);
[[nodiscard]] std::unique_ptr<StreamDecoder> ephys_socket_decoder(Parameters& parameters);

}  // namespace neuromode
