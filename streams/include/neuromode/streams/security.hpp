#pragma once

#include <string>
#include <vector>

namespace neuromode {

/// The paths of the key files with which ZeroMQ's CURVE encrypts and authenticates connections.
/// Without keys, a TCP address off loopback is refused with UsageError unless `insecure` is set.
struct Security {
    std::string key;                 ///< This process's own `.key` file.
    std::vector<std::string> allow;  ///< `.pub` files, or folders of them: who may connect to us.
    std::string server_key;          ///< The `.pub` file of whoever we connect to.
    bool insecure = false;           ///< Allow sockets off loopback with no keys.
};

/// Writes `name.key`, which only its owner can read, and `name.pub`. Throws Error rather than
/// replace either.
void generate_keys(const std::string& name);

}  // namespace neuromode
