#pragma once

#include <optional>
#include <set>
#include <string>
#include <zmq.hpp>

#include "neuromode/streams/context.hpp"
#include "neuromode/streams/security.hpp"

namespace neuromode {

/// In Z85, 40 characters each.
struct KeyPair {
    std::string public_key;
    std::string secret;  ///< Empty in a `.pub` file.
};

/// These throw Error, naming the file.
[[nodiscard]] KeyPair read_key(const std::string& path);
[[nodiscard]] KeyPair read_own_key(const Security& security);

/// Answers ZeroMQ's question (ZAP, RFC 27) whether a client's key is on the allow-list. Without
/// one, a CURVE server would let in anyone who knows its public key.
class Gatekeeper {
public:
    /// Does nothing if `security.allow` is empty.
    Gatekeeper(zmq::context_t& zmq, std::string address, const Security& security, Context context);

    [[nodiscard]] std::uint64_t refused() const { return refused_; }

private:
    void serve();

    std::string address_;
    Reporter& reporter_;
    std::set<std::string> allowed_;
    zmq::socket_t socket_;
    std::optional<Watch> watch_;
    std::uint64_t refused_ = 0;
};

}  // namespace neuromode
