#pragma once

// SpikeGLX's command server: a line of text asks, and the answer ends in `OK` or is an `ERROR`.

#include <optional>

#include "rigs/address.hpp"
#include "rigs/tcp.hpp"

namespace neuromode {

constexpr std::uint16_t spikeglx_port = 4142;

struct SpikeGlxAnswer {
    std::string text;   ///< The lines before `OK`, without the last line end.
    std::string error;  ///< Empty unless it was refused.
    // Of a FETCH.
    std::uint64_t channels = 0;
    std::uint64_t first_sample = 0;
    std::string samples;  ///< Interleaved int16.
};

/// Takes one whole answer from the front of `bytes`, if it is there. Throws Error for what no
/// SpikeGLX would send.
[[nodiscard]] std::optional<SpikeGlxAnswer> take_spikeglx_answer(std::string& bytes);

/// One connection, for a thread that may wait.
class SpikeGlxLink {
public:
    explicit SpikeGlxLink(const RigAddress& address) : link_(address.host, address.port) {}

    /// Whether there is a connection, after a short attempt at one.
    [[nodiscard]] bool connect();
    /// Without an answer in time, or a sound one, it drops the connection and gives nothing.
    [[nodiscard]] std::optional<SpikeGlxAnswer> ask(const std::string& command, int milliseconds);

private:
    TcpLink link_;
    std::string received_;
};

}  // namespace neuromode
