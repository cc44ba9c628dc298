// Subscribes to a rig that publishes over ZeroMQ.

#include <fmt/core.h>
#include <unistd.h>

#include <cstring>
#include <utility>

#include "net/endpoint.hpp"
#include "rigs/feed.hpp"

namespace neuromode {
namespace {

class ZmqFeed final : public Feed {
public:
    ZmqFeed(const RigAddress& address, MessageDecoder decoder, int queued_messages,
            std::uint16_t heartbeat_port, EventLoop& loop)
        : decoder_(std::move(decoder)), watch_(loop, socket_.get(zmq::sockopt::fd)) {
        socket_.set(zmq::sockopt::linger, 0);
        socket_.set(zmq::sockopt::rcvhwm, queued_messages);
        socket_.set(zmq::sockopt::subscribe, "");
        zmq_socket_monitor(socket_.handle(), "inproc://connections", ZMQ_EVENT_HANDSHAKE_SUCCEEDED);
        connections_.connect("inproc://connections");
        connect_socket(socket_, address.endpoint(address.port), {.insecure = true});
        if (heartbeat_port != 0) {
            heart_.set(zmq::sockopt::linger, 0);
            heart_.set(zmq::sockopt::immediate, 1);
            heart_.set(zmq::sockopt::sndhwm, 1);
            connect_socket(heart_, address.endpoint(heartbeat_port), {.insecure = true});
            ticker_.emplace(loop, std::chrono::milliseconds(250), [this] { beat(); });
        }
    }

    ~ZmqFeed() override { zmq_socket_monitor(socket_.handle(), nullptr, 0); }

    bool pump(Inbox& inbox) override {
        std::size_t count = 0;
        for (bool more = true; more;
             more = frames_.at(std::min(count++, frames_.size() - 1)).more()) {
            if (!try_receive(socket_, frames_.at(std::min(count, frames_.size() - 1)))) {
                idle_ = true;
                watch_.arm();
                return false;
            }
        }
        if (std::exchange(idle_, false)) {
            count_connections(inbox);
        }
        std::array<std::string_view, 4> views;
        std::ranges::transform(frames_, views.begin(), &zmq::message_t::to_string_view);
        const auto frames = std::span(views).first(std::min(count, views.size()));
        if (std::ranges::any_of(frames,
                                [](auto frame) { return frame.size() > Inbox::max_message; })) {
            inbox.skip("it is over the limit of 64 MiB");
        } else {
            decoder_(frames, inbox);
        }
        return true;
    }

private:
    void count_connections(Inbox& inbox) {
        for (zmq::message_t event; try_receive(connections_, event);) {
            if (!event.more() && std::exchange(was_connected_, true)) {
                ++inbox.counters.reconnects;
            }
        }
    }

    /// A DEALER, which unlike a REQ goes on after an answer is lost.
    void beat() {
        for (zmq::message_t answer; try_receive(heart_, answer);) {
        }
        const auto flags = zmq::send_flags::dontwait;
        if (Clock::now() - beaten_ >= std::chrono::milliseconds(1900) && uninterrupted([&] {
                return heart_.send(zmq::message_t(), flags | zmq::send_flags::sndmore);
            })) {
            const std::string text = fmt::format(
                R"({{"application":"neuromode","uuid":"neuromode-{}-{}","type":"heartbeat"}})",
                getpid(), born_.time_since_epoch().count());
            uninterrupted([&] { return heart_.send(zmq::buffer(text), flags); });
            beaten_ = Clock::now();
        }
    }

    MessageDecoder decoder_;
    zmq::context_t zmq_;
    zmq::socket_t socket_{zmq_, zmq::socket_type::sub};
    zmq::socket_t connections_{zmq_, zmq::socket_type::pair};
    zmq::socket_t heart_{zmq_, zmq::socket_type::dealer};
    Watch watch_;
    std::optional<Ticker> ticker_;
    std::array<zmq::message_t, 4> frames_;  ///< No rig sends more than three.
    Clock::time_point born_ = Clock::now();
    Clock::time_point beaten_;
    bool idle_ = true;
    bool was_connected_ = false;
};

}  // namespace

std::unique_ptr<Feed> zmq_feed(const RigAddress& address, MessageDecoder decoder,
                               int queued_messages, std::uint16_t heartbeat_port, EventLoop& loop) {
    return std::make_unique<ZmqFeed>(address, std::move(decoder), queued_messages, heartbeat_port,
                                     loop);
}

}  // namespace neuromode
