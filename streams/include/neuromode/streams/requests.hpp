#pragma once

// Requests and replies over ZeroMQ, from a REQ socket to a ROUTER. Each is a single frame.

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "neuromode/streams/context.hpp"
#include "neuromode/streams/security.hpp"

namespace neuromode {

/// Serves requests of up to 64 KiB from the event loop.
class RequestServer {
public:
    /// Sends the answer. It may be kept and called later, while the server lives.
    using Reply = std::function<void(const std::string& answer)>;
    using Handler = std::function<void(std::string_view request, Reply reply)>;

    /// Binds at once, and may call the handler before it returns. Throws UsageError for a bad
    /// address, or one off loopback that `security` does not allow, and Error if it cannot listen.
    RequestServer(const std::string& address, const Security& security, Context context,
                  Handler handler);
    RequestServer(const RequestServer&) = delete;
    RequestServer& operator=(const RequestServer&) = delete;
    ~RequestServer();

    /// For a handler: the most seconds that its request can have waited to be read.
    [[nodiscard]] double longest_wait() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// No answer came in time. The request may have arrived all the same.
class NoAnswer : public Error {
public:
    using Error::Error;
};

/// Sends one request to a RequestServer and returns the answer, running the loop while it waits.
/// Throws NoAnswer if there is no answer within `seconds`, and Stopped if the loop is stopped.
[[nodiscard]] std::string ask(const std::string& address, const std::string& request,
                              const Security& security, double seconds, EventLoop& loop);

}  // namespace neuromode
