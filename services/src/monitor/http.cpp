#include "monitor/http.hpp"

#include <fmt/core.h>

#include <list>
#include <thread>
#include <utility>  // Before Asio, which in Boost 1.74 uses it without including it.

#include <boost/asio/ip/host_name.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include "neuromode/base/errors.hpp"
#include "neuromode/services/tuning.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;

namespace {

constexpr std::size_t most_connections = 64;
constexpr std::size_t largest_request = 8192;

std::optional<asio::ip::address> literal_address(const std::string& host) {
    error_code error;
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    const auto address =
        asio::ip::make_address(bracketed ? host.substr(1, host.size() - 2) : host, error);
    return error ? std::nullopt : std::optional(address);
}

using Request = http::request<http::empty_body>;

/// One request and its answer.
class Connection : public std::enable_shared_from_this<Connection> {
public:
    Connection(tcp::socket accepted, std::function<HttpAnswer(const Request&)> answer)
        : socket(std::move(accepted)), answer_(std::move(answer)) {
        parser_.header_limit(largest_request);
        buffer_.reserve(largest_request);  // Closing with a body unread would reset the connection.
    }

    void read() {
        http::async_read_header(
            socket, buffer_, parser_,
            [self = shared_from_this()](error_code error, std::size_t) { self->respond(error); });
    }

    tcp::socket socket;

private:
    void respond(error_code error) {
        const HttpAnswer answer =
            error
                ? HttpAnswer{.status = 400, .body = "That is not an HTTP request of up to 8 KiB.\n"}
                : answer_(parser_.get());
        response_.result(answer.status);
        response_.keep_alive(false);
        response_.set(http::field::content_type, answer.type);
        response_.set(http::field::allow, "GET, HEAD");
        response_.set(http::field::cache_control, "no-store");
        response_.set("X-Content-Type-Options", "nosniff");
        response_.set("Cross-Origin-Resource-Policy", "same-origin");
        response_.set("Content-Security-Policy",
                      "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
                      "frame-ancestors 'none'");
        response_.content_length(answer.body.size());
        if (error || parser_.get().method() != http::verb::head) {
            response_.body() = answer.body;
        }
        http::async_write(socket, response_,
                          [self = shared_from_this()](error_code, std::size_t) {});
    }

    std::function<HttpAnswer(const Request&)> answer_;
    boost::beast::flat_buffer buffer_;
    http::request_parser<http::empty_body> parser_;
    http::response<http::string_body> response_;
};

}  // namespace

struct HttpServer::State {
    void accept() {
        acceptor.async_accept([this](error_code error, tcp::socket socket) {
            if (error) {  // Perhaps out of descriptors, which trying at once would not cure.
                pause.expires_after(std::chrono::milliseconds(100));
                pause.async_wait([this](error_code) { accept(); });
                return;
            }
            // The oldest makes room, so that stalled browsers cannot lock out a new one.
            open.remove_if([](const auto& connection) { return connection.expired(); });
            if (open.size() == most_connections) {
                open.front().lock()->socket.close(error);
                open.pop_front();
            }
            const auto connection = std::make_shared<Connection>(
                std::move(socket), [this](const Request& request) { return answer(request); });
            open.push_back(connection);
            connection->read();
            accept();
        });
    }

    /// A page of another site can reach us only under that site's name, or with it as the Origin.
    [[nodiscard]] HttpAnswer answer(const Request& request) const {
        const std::string given = lower_case(std::string(request[http::field::host]));
        const std::string name = given.ends_with(']') ? given : given.substr(0, given.rfind(':'));
        const bool ours =
            names_loopback(name) ||
            (!names_loopback(host) && (name == lower_case(host) || literal_address(name) ||
                                       name == lower_case(asio::ip::host_name())));
        const std::string origin = lower_case(std::string(request[http::field::origin]));
        if (!ours || (!origin.empty() && origin != "http://" + given)) {
            return {.status = 403, .body = "That Host or Origin is not this monitor's.\n"};
        }
        if (request.method() != http::verb::get && request.method() != http::verb::head) {
            return {.status = 405, .body = "The monitor is read-only.\n"};
        }
        try {
            return handler(std::string(request.target()));
        } catch (const std::exception& error) {
            return {.status = 400, .body = std::string(error.what()) + "\n"};
        }
    }

    std::string host;
    Handler handler;
    asio::io_context io{1};
    tcp::acceptor acceptor{io};
    asio::steady_timer pause{io};
    std::list<std::weak_ptr<Connection>> open;
    std::uint16_t port = 0;
    std::thread thread;
};

bool names_loopback(const std::string& host) {
    const auto address = literal_address(host);
    return host == "localhost" || (address && address->is_loopback());
}

HttpServer::HttpServer(const std::string& host, std::uint16_t port, Handler handler)
    : state_(new State{host, std::move(handler)}) {
    State& state = *state_;
    try {
        const auto address = literal_address(host == "*" ? "0.0.0.0" : host);
        state.acceptor = tcp::acceptor(
            state.io,
            {address ? *address
                     : tcp::resolver(state.io).resolve(tcp::v4(), host, "0")->endpoint().address(),
             port});
        state.port = state.acceptor.local_endpoint().port();
    } catch (const boost::system::system_error& error) {
        throw Error(fmt::format("cannot serve the monitor on {}:{}: {}", printable(host), port,
                                error.code().message()));
    }
    state.accept();
    state.thread = std::thread([&state] {
        work_in_background();
        state.io.run();
    });
}

HttpServer::~HttpServer() {
    state_->io.stop();
    state_->thread.join();
}

std::uint16_t HttpServer::port() const {
    return state_->port;
}

}  // namespace neuromode
