#pragma once

#include <initializer_list>
#include <string_view>

#include "net/endpoint.hpp"
#include "rigs/rig_sink.hpp"

namespace neuromode {

/// Publishes as a rig's PUB socket does. That would drop for a slow subscriber without a word, so
/// this one drops for all of them when one is full, and counts it.
class ZmqRigSink : public RigSink {
public:
    ZmqRigSink(RigAddress address, int queued_messages, const SinkOptions& options, Context context)
        : RigSink(std::move(address), options, context) {
        socket_.set(zmq::sockopt::linger, 0);
        socket_.set(zmq::sockopt::sndhwm, queued_messages);
        socket_.set(zmq::sockopt::maxmsgsize, std::int64_t{4096});
        socket_.set(zmq::sockopt::xpub_nodrop, 1);
        socket_.set(zmq::sockopt::xpub_verboser, 1);
        bind_socket(socket_, address_.endpoint(address_.port), {.insecure = true});
    }

    void finish(const std::string& failure) override {
        socket_.set(zmq::sockopt::linger, waits() ? 30'000 : 1000);
        RigSink::finish(failure);
    }

protected:
    std::size_t serve() override {
        zmq::message_t request;
        for (int served = 0; served < 256 && try_receive(socket_, request); ++served) {
            subscriptions_ += request.to_string_view().starts_with('\1') ? 1 : 0;
            subscriptions_ -=
                request.to_string_view().starts_with('\0') && subscriptions_ > 0 ? 1 : 0;
        }
        return subscriptions_;
    }

    /// False if it was dropped.
    [[nodiscard]] bool publish(std::initializer_list<std::string_view> frames) {
        for (const std::string_view& frame : frames) {
            const auto flags =
                zmq::send_flags::dontwait |
                (&frame + 1 == frames.end() ? zmq::send_flags::none : zmq::send_flags::sndmore);
            while (!uninterrupted([&] { return socket_.send(zmq::buffer(frame), flags); })) {
                if (!waits()) {
                    return false;  // Only a first frame is ever refused.
                }
                context_.loop.wait(std::chrono::milliseconds(1));
            }
        }
        return true;
    }

    zmq::context_t zmq_;

private:
    zmq::socket_t socket_{zmq_, zmq::socket_type::xpub};
    std::size_t subscriptions_ = 0;
};

}  // namespace neuromode
