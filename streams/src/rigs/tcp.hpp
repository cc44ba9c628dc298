#pragma once

// Plain TCP through Boost.Asio. Only `await` and the look-up of a host wait, so the caller watches
// the descriptor.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace neuromode {

class TcpLink {
public:
    /// Looks the host up, and throws Error if there is none of that name. It does not connect.
    TcpLink(const std::string& host, std::uint16_t port);
    TcpLink(TcpLink&& other) noexcept;
    TcpLink& operator=(TcpLink&& other) noexcept;
    ~TcpLink();

    /// Starts an attempt or goes on with one. True once connected.
    bool connect();
    [[nodiscard]] bool connected() const;
    [[nodiscard]] int descriptor() const;

    /// Appends what has come, if anything. False if the connection is lost: then `close` it.
    [[nodiscard]] bool receive(std::string& bytes);
    /// Removes from `bytes` what it could send. False if the connection is lost.
    [[nodiscard]] bool send(std::string_view& bytes);
    /// For a thread that may wait: returns when there is something to receive, or after that long.
    void await(int milliseconds) const;
    /// Drops this connection, and what it has not delivered, if the peer's machine leaves anything
    /// unacknowledged for that long. TCP would otherwise deliver it whenever the network returns.
    void give_up_after(int milliseconds) const;
    void close();

private:
    friend class TcpListener;
    struct State;
    explicit TcpLink(std::unique_ptr<State> state);
    std::unique_ptr<State> state_;
};

class TcpListener {
public:
    /// Throws Error if it cannot listen there.
    TcpListener(const std::string& host, std::uint16_t port);
    TcpListener(const TcpListener&) = delete;
    TcpListener& operator=(const TcpListener&) = delete;
    ~TcpListener();

    [[nodiscard]] std::optional<TcpLink> accept();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
