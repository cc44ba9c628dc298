#pragma once

#include <memory>
#include <string>

#include "neuromode/services/control.hpp"

namespace neuromode {

/// Serves a read-only page and `/metrics` (docs/monitor.md) from a thread of its own. The samples'
/// thread only hands it copies, about ten times a second, and never waits for it.
class Monitor {
public:
    /// `address` is `HOST:PORT`, a port, or empty for the usual port or else a free one. Throws
    /// UsageError if it is malformed, or is off loopback without `security.insecure`, and Error if
    /// it cannot listen.
    Monitor(const std::string& address, const Security& security, Context context);
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;
    ~Monitor();

    [[nodiscard]] std::string url() const;
    /// Starts to show this run. Until then the page says that it is waiting for the source.
    void attach(const Controlled& run);
    /// Collects what the page shows of the latest block. Call it from PipelineOptions::after_block.
    void after_block();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
