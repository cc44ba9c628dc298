#pragma once

#include <cstdint>
#include <string>

#include "neuromode/streams/security.hpp"
#include "parameters.hpp"

namespace neuromode {

/// `SCHEME://HOST:PORT?key=value&…`, where all after the scheme may be left out. Every mistake
/// throws UsageError.
struct RigAddress {
    RigAddress(const std::string& address, std::uint16_t default_port);

    /// The port of that parameter, or else the one after the address's own.
    [[nodiscard]] std::uint16_t second_port(const std::string& key);
    [[nodiscard]] bool flag(const std::string& key, bool fallback);
    /// For ZeroMQ.
    [[nodiscard]] std::string endpoint(std::uint16_t at_port) const;
    /// The rigs' protocols have no keys, so listening off loopback needs `insecure`.
    void check_listening(const Security& security) const;

    std::string text;
    std::string host;  ///< An IPv6 address keeps its brackets.
    std::uint16_t port;
    Parameters parameters;
};

}  // namespace neuromode
