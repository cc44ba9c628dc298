#include "net/endpoint.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>

#include "net/keys.hpp"
#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr std::string_view ipc_scheme = "ipc://";
constexpr std::string_view tcp_scheme = "tcp://";

std::string private_folder() {
    std::string folder = fmt::format("/tmp/neuromode-{}", getuid());
    mkdir(folder.c_str(), 0700);
    struct stat status {};
    if (lstat(folder.c_str(), &status) != 0 || !S_ISDIR(status.st_mode) ||
        status.st_uid != getuid() || (status.st_mode & 0077U) != 0) {
        throw Error(folder + " is not a private folder of this user's; give ipc:// a full path");
    }
    return folder;
}

std::string ipc_path(const std::string& address) {
    const std::string name = address.substr(ipc_scheme.size());
    std::string path = name.find('/') == std::string::npos ? private_folder() + "/" + name : name;
    if (name.empty() || path.size() >= sizeof(sockaddr_un::sun_path)) {
        throw UsageError(fmt::format("{}: a socket's path has from 1 to {} bytes", excerpt(address),
                                     sizeof(sockaddr_un::sun_path) - 1));
    }
    return path;
}

std::string resolve(zmq::socket_t& socket, const std::string& address, bool may_leave_host,
                    const char* key_options) {
    if (address.starts_with(ipc_scheme)) {
        return std::string(ipc_scheme) + ipc_path(address);
    }
    if (!address.starts_with(tcp_scheme)) {
        throw UsageError(fmt::format("{} must start with tcp:// or ipc://", excerpt(address)));
    }
    const std::string rest = address.substr(tcp_scheme.size());
    const std::size_t colon = rest.rfind(':');
    const std::string port = colon == std::string::npos ? rest : rest.substr(colon + 1);
    std::string host = colon == std::string::npos ? "" : rest.substr(0, colon);
    const double number = to_number(port).value_or(0);
    if (port.find_first_not_of("0123456789") != std::string::npos || number < 1 || number > 65535) {
        throw UsageError(fmt::format(
            "{} must end in a port from 1 to 65535, like tcp://127.0.0.1:5600", excerpt(address)));
    }
    if (host.empty() || host == "localhost") {
        host = "127.0.0.1";
    }
    if (!is_loopback(host) && !may_leave_host) {
        throw UsageError(
            fmt::format("{} is not on loopback, so it needs {} (see 'neuromode keygen --help'), or "
                        "else --insecure",
                        excerpt(address), key_options));
    }
    // A host that loses power sends no word. Probes find that out as soon as it is back, and
    // otherwise after two minutes, so that a short outage of the network loses nothing.
    socket.set(zmq::sockopt::tcp_keepalive, 1);
    socket.set(zmq::sockopt::tcp_keepalive_idle, 2);
    socket.set(zmq::sockopt::tcp_keepalive_intvl, 2);
    socket.set(zmq::sockopt::tcp_keepalive_cnt, 60);
    socket.set(zmq::sockopt::ipv6, host.starts_with('[') ? 1 : 0);
    return fmt::format("{}{}:{}", tcp_scheme, host, port);
}

/// ZeroMQ would delete whatever is at the path, be it a recording or another publisher's socket.
void check_path_is_free(const std::string& address) {
    const std::string path = ipc_path(address);
    std::error_code ignored;
    if (!std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) {
        return;
    }
    sockaddr_un name{.sun_family = AF_UNIX};
    path.copy(static_cast<char*>(name.sun_path), path.size());
    const int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    const bool abandoned = connect(probe, reinterpret_cast<sockaddr*>(&name), sizeof(name)) != 0 &&
                           errno == ECONNREFUSED;
    close(probe);
    if (!std::filesystem::is_socket(path, ignored)) {
        throw Error(
            fmt::format("cannot listen on {}: {} exists and is not a socket", address, path));
    }
    if (!abandoned) {
        throw Error(fmt::format("cannot listen on {}: Address already in use", address));
    }
}

}  // namespace

bool is_loopback(const std::string& host) {
    in_addr parsed{};
    return host == "[::1]" ||
           (inet_pton(AF_INET, host.c_str(), &parsed) == 1 && ntohl(parsed.s_addr) >> 24U == 127);
}

void bind_socket(zmq::socket_t& socket, const std::string& address, const Security& security) {
    const bool keyed = !security.allow.empty();
    const std::string endpoint =
        resolve(socket, address, keyed || security.insecure, "--key and --allow");
    if (keyed) {
        socket.set(zmq::sockopt::curve_server, 1);
        socket.set(zmq::sockopt::curve_secretkey, read_own_key(security).secret);
        socket.set(zmq::sockopt::zap_domain, "neuromode");
    }
    if (address.starts_with(ipc_scheme)) {
        check_path_is_free(address);
    }
    try {
        uninterrupted([&] { socket.bind(endpoint); });
    } catch (const zmq::error_t& error) {
        throw Error(fmt::format("cannot listen on {}: {}", address, error.what()));
    }
}

void connect_socket(zmq::socket_t& socket, const std::string& address, const Security& security) {
    const bool keyed = !security.server_key.empty();
    const std::string endpoint =
        resolve(socket, address, keyed || security.insecure, "--key and --server-key");
    if (keyed) {
        const KeyPair own = read_own_key(security);
        socket.set(zmq::sockopt::curve_serverkey, read_key(security.server_key).public_key);
        socket.set(zmq::sockopt::curve_publickey, own.public_key);
        socket.set(zmq::sockopt::curve_secretkey, own.secret);
    }
    try {
        uninterrupted([&] { socket.connect(endpoint); });
    } catch (const zmq::error_t& error) {
        throw UsageError(fmt::format("cannot connect to {}: {}", address, error.what()));
    }
}

}  // namespace neuromode
