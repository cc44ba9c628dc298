#include "neuromode/streams/requests.hpp"

#include <fmt/core.h>

#include <utility>
#include <vector>

#include "net/endpoint.hpp"
#include "net/keys.hpp"
#include "vigil.hpp"

namespace neuromode {

using namespace std::chrono_literals;

struct RequestServer::State {
    State(const std::string& address, const Security& security, Context context, Handler on_request)
        : handler(std::move(on_request)),
          gatekeeper(zmq, address, security, context),
          watch(context.loop, socket.get(zmq::sockopt::fd), [this] { serve(); }),
          // A late answer can use up the wake-up of a request.
          ticker(context.loop, 100ms, [this] { serve(); }) {
        socket.set(zmq::sockopt::linger, 200);
        socket.set(zmq::sockopt::maxmsgsize, std::int64_t{65536});
        socket.set(zmq::sockopt::sndhwm, 4);
        bind_socket(socket, address, security);
        serve();
    }

    /// A few at a time, so that a flood of requests cannot hold up the samples.
    void serve() {
        zmq::message_t frame;
        for (int served = 0; served < 8; ++served) {
            const bool found = try_receive(socket, frame);
            vigil.look(!found);
            if (!found) {
                return;
            }
            std::vector<std::string> envelope;
            while (frame.more()) {
                envelope.push_back(frame.to_string());
                try_receive(socket, frame);
            }
            handler(frame.to_string_view(), [this, envelope](const std::string& answer) {
                for (const std::string& part : envelope) {
                    uninterrupted(
                        [&] { return socket.send(zmq::buffer(part), zmq::send_flags::sndmore); });
                }
                uninterrupted(
                    [&] { return socket.send(zmq::buffer(answer), zmq::send_flags::dontwait); });
            });
        }
    }

    Handler handler;
    Vigil vigil;
    zmq::context_t zmq;
    Gatekeeper gatekeeper;
    zmq::socket_t socket{zmq, zmq::socket_type::router};
    Watch watch;
    Ticker ticker;
};

RequestServer::RequestServer(const std::string& address, const Security& security, Context context,
                             Handler handler)
    : state_(std::make_unique<State>(address, security, context, std::move(handler))) {}

RequestServer::~RequestServer() = default;

double RequestServer::longest_wait() const {
    return state_->vigil.longest_wait();
}

std::string ask(const std::string& address, const std::string& request, const Security& security,
                double seconds, EventLoop& loop) {
    zmq::context_t zmq;
    zmq::socket_t socket(zmq, zmq::socket_type::req);
    socket.set(zmq::sockopt::linger, 0);
    connect_socket(socket, address, security);
    uninterrupted([&] { return socket.send(zmq::buffer(request), zmq::send_flags::dontwait); });
    Watch watch(loop, socket.get(zmq::sockopt::fd));
    const Clock::time_point start = Clock::now();
    zmq::message_t answer;
    for (; !try_receive(socket, answer); watch.wait(50ms)) {
        if (loop.stopping()) {
            throw Stopped();
        }
        if (Clock::now() - start > std::chrono::duration<double>(seconds)) {
            throw NoAnswer(
                fmt::format("{}: no answer within {:.2g} s: nothing runs there with --control, or "
                            "it has stalled, or the keys do not match",
                            address, seconds));
        }
    }
    return answer.to_string();
}

}  // namespace neuromode
