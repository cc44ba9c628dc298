#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

namespace neuromode {

struct HttpAnswer {
    unsigned status = 200;
    std::string type = "text/plain; charset=utf-8";
    std::string body;
};

/// Answers GET requests on a thread of its own, through Boost.Beast. It refuses a foreign Host or
/// Origin, so that no other site that the user has open can read from it.
class HttpServer {
public:
    using Handler = std::function<HttpAnswer(const std::string& target)>;

    /// A `port` of 0 is any free one. Throws Error if it cannot listen.
    HttpServer(const std::string& host, std::uint16_t port, Handler handler);
    HttpServer(const HttpServer&) = delete;
    HttpServer& operator=(const HttpServer&) = delete;
    ~HttpServer();

    [[nodiscard]] std::uint16_t port() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// Whether a host, without its port, can only mean this machine.
[[nodiscard]] bool names_loopback(const std::string& host);

}  // namespace neuromode
