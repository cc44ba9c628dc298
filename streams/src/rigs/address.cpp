#include "rigs/address.hpp"

#include <fmt/core.h>

#include <utility>

#include "net/endpoint.hpp"
#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

std::uint16_t parse_port(const std::string& text, const Parameters& parameters) {
    const double port = to_number(text).value_or(0);
    if (text.find_first_not_of("0123456789") != std::string::npos || port < 1 || port > 65535) {
        parameters.refuse(excerpt(text) + " is not a port from 1 to 65535");
    }
    return static_cast<std::uint16_t>(port);
}

}  // namespace

RigAddress::RigAddress(const std::string& address, std::uint16_t default_port)
    : text(printable(address)), port(default_port), parameters(text, query_of(address)) {
    host = address.substr(0, address.find('?')).substr(address.find("://") + 3);
    if (host.ends_with('/')) {
        host.pop_back();
    }
    const std::size_t colon = host.ends_with(']') ? std::string::npos : host.rfind(':');
    if (colon != std::string::npos) {
        port = parse_port(host.substr(colon + 1), parameters);
        host.resize(colon);
    } else if (!host.empty() && host.find_first_not_of("0123456789") == std::string::npos) {
        port = parse_port(std::exchange(host, ""), parameters);
    }
    if (host.empty() || host == "localhost") {
        host = "127.0.0.1";
    }
}

std::uint16_t RigAddress::second_port(const std::string& key) {
    return parse_port(parameters.text(key).value_or(std::to_string(port + 1)), parameters);
}

bool RigAddress::flag(const std::string& key, bool fallback) {
    const std::string word = lower_case(parameters.text(key).value_or(fallback ? "yes" : "no"));
    if (word != "yes" && word != "no") {
        parameters.refuse(fmt::format("{} is {}, but must be yes or no", key, excerpt(word)));
    }
    return word == "yes";
}

std::string RigAddress::endpoint(std::uint16_t at_port) const {
    return fmt::format("tcp://{}:{}", host, at_port);
}

void RigAddress::check_listening(const Security& security) const {
    if (!is_loopback(host) && !security.insecure) {
        parameters.refuse("this protocol has no keys, so listening off loopback needs --insecure");
    }
}

}  // namespace neuromode
