#include "rigs/tcp.hpp"

#include <fmt/core.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <utility>  // Before Asio, which in Boost 1.74 uses it without including it.

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using namespace std::chrono_literals;

namespace {

tcp::endpoint look_up(asio::io_context& io, const std::string& host, std::uint16_t port) {
    const std::string name = host.starts_with('[') ? host.substr(1, host.size() - 2) : host;
    error_code error;
    const auto found = tcp::resolver(io).resolve(
        host.starts_with('[') ? tcp::v6() : tcp::v4(), name == "*" ? "0.0.0.0" : name,
        std::to_string(port), tcp::resolver::numeric_service, error);
    if (error || found.empty()) {
        throw Error(fmt::format("cannot find the host {}: {}", host, error.message()));
    }
    return *found.begin();
}

/// A pulled cable sends no word, so the connection is probed and given up after about 5 s.
void prepare(tcp::socket& socket) {
    error_code ignored;
    socket.non_blocking(true, ignored);
    socket.set_option(tcp::no_delay(true), ignored);
    socket.set_option(tcp::socket::keep_alive(true), ignored);
    for (const auto& [option, value] :
         {std::pair(TCP_KEEPIDLE, 2), std::pair(TCP_KEEPINTVL, 1), std::pair(TCP_KEEPCNT, 3)}) {
        setsockopt(socket.native_handle(), IPPROTO_TCP, option, &value, sizeof(value));
    }
}

bool survives(const error_code& error) {
    return !error || error == asio::error::would_block || error == asio::error::interrupted;
}

}  // namespace

struct TcpLink::State {
    asio::io_context io{1};
    tcp::socket socket{io};
    tcp::endpoint peer;
    bool connected = false;
    bool attempting = false;
    Clock::time_point attempted;
    std::array<char, 65536> buffer;
};

TcpLink::TcpLink(const std::string& host, std::uint16_t port) : state_(std::make_unique<State>()) {
    state_->peer = look_up(state_->io, host, port);
}

TcpLink::TcpLink(std::unique_ptr<State> state) : state_(std::move(state)) {}
TcpLink::TcpLink(TcpLink&& other) noexcept = default;
TcpLink& TcpLink::operator=(TcpLink&& other) noexcept = default;
TcpLink::~TcpLink() = default;

bool TcpLink::connect() {
    State& state = *state_;
    if (state.connected) {
        return true;
    }
    error_code ignored;
    if (state.attempting && Clock::now() - state.attempted > 2s) {
        state.socket.cancel(ignored);
    } else if (!state.attempting && Clock::now() - state.attempted > 100ms) {
        state.attempting = true;
        state.attempted = Clock::now();
        state.socket.close(ignored);
        state.socket.async_connect(state.peer, [&state](const error_code& error) {
            error_code unknown;
            state.attempting = false;
            // With nobody listening on a high local port, TCP can connect a socket to itself.
            state.connected = !error && state.socket.local_endpoint(unknown) != state.peer;
            if (state.connected) {
                prepare(state.socket);
            } else {
                state.socket.close(unknown);
            }
        });
    }
    state.io.restart();
    state.io.poll();
    return state.connected;
}

bool TcpLink::connected() const {
    return state_->connected;
}

int TcpLink::descriptor() const {
    return state_->socket.native_handle();
}

bool TcpLink::receive(std::string& bytes) {
    error_code error;
    bytes.append(state_->buffer.data(),
                 state_->socket.read_some(asio::buffer(state_->buffer), error));
    return survives(error);
}

bool TcpLink::send(std::string_view& bytes) {
    error_code error;
    bytes.remove_prefix(state_->socket.write_some(asio::buffer(bytes.data(), bytes.size()), error));
    return survives(error);
}

void TcpLink::await(int milliseconds) const {
    pollfd request{.fd = descriptor(), .events = POLLIN};
    poll(&request, 1, milliseconds);
}

void TcpLink::give_up_after(int milliseconds) const {
    setsockopt(descriptor(), IPPROTO_TCP, TCP_USER_TIMEOUT, &milliseconds, sizeof(milliseconds));
}

void TcpLink::close() {
    error_code ignored;
    state_->socket.close(ignored);
    state_->connected = false;
}

struct TcpListener::State {
    asio::io_context io{1};
    tcp::acceptor acceptor{io};
};

TcpListener::TcpListener(const std::string& host, std::uint16_t port)
    : state_(std::make_unique<State>()) {
    try {
        state_->acceptor = tcp::acceptor(state_->io, look_up(state_->io, host, port));
        state_->acceptor.non_blocking(true);
    } catch (const boost::system::system_error& error) {
        throw Error(fmt::format("cannot listen on {}:{}: {}", host, port, error.code().message()));
    }
}

TcpListener::~TcpListener() = default;

std::optional<TcpLink> TcpListener::accept() {
    pollfd request{.fd = state_->acceptor.native_handle(), .events = POLLIN};
    if (poll(&request, 1, 0) <= 0) {
        return std::nullopt;
    }
    auto accepted = std::make_unique<TcpLink::State>();
    error_code error;
    state_->acceptor.accept(accepted->socket, error);
    if (error) {
        return std::nullopt;
    }
    prepare(accepted->socket);
    accepted->connected = true;
    return TcpLink(std::move(accepted));
}

}  // namespace neuromode
