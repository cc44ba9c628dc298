#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "neuromode/base/block.hpp"
#include "neuromode/streams/context.hpp"
#include "neuromode/streams/description.hpp"
#include "neuromode/streams/plain_rows.hpp"
#include "neuromode/streams/security.hpp"

namespace neuromode {

struct Pulse;

/// What a network sink could not deliver, and the trouble that it had with its peers.
struct SinkCounters {
    std::uint64_t dropped = 0;         ///< Samples that subscribers did not get, summed over them.
    std::uint64_t unheard = 0;         ///< Samples published while there was no subscriber.
    std::uint64_t vanished = 0;        ///< Subscribers that went without saying what they had got.
    std::uint64_t refused = 0;         ///< Connections with a key that is not allowed.
    std::uint64_t malformed = 0;       ///< Requests that were skipped.
    std::uint64_t dropped_events = 0;  ///< As `dropped`, once even the room kept for them was full.
};

/// Where samples go. Opening a sink claims its file or port, so that a mistake shows at once.
/// Then come `start` and `await_audience`, `write` for each block, and `announce_end` and `finish`.
/// Each may run the event loop, and throws Error on failure.
class Sink {
public:
    Sink() = default;
    Sink(const Sink&) = delete;
    Sink& operator=(const Sink&) = delete;
    virtual ~Sink() = default;

    virtual void start(const Description& description) = 0;
    /// Waits for whoever must be there before the first block.
    virtual void await_audience() {}
    /// It does not look at the block's events; those go to `annotate`.
    virtual void write(const Block& block) = 0;
    /// Takes events, if it `keeps_events`. They come before the block with which they travel, and
    /// the last may come after every block.
    virtual void annotate(std::span<const Event> /*events*/) {}
    [[nodiscard]] virtual bool keeps_events() const { return false; }
    /// Passes a trigger's pulse on to the receivers without waiting. Returns false if none gets it.
    virtual bool write_event(const Pulse& /*pulse*/) { return false; }
    /// Tells receivers that the stream has ended, without waiting. Call it on every sink before any
    /// `finish`, since a receiver that joins two of the sinks needs to hear from both.
    virtual void announce_end(const std::string& /*failure*/) {}
    /// `failure` is empty after a good run. Otherwise it says what went wrong: what was written is
    /// then kept, but does not take the place of an earlier result.
    virtual void finish(const std::string& failure) = 0;

    [[nodiscard]] virtual SinkCounters counters() const { return {}; }

    /// The file that it writes, if others could put float32 rows straight into it.
    [[nodiscard]] virtual std::string plain_file() const { return ""; }
    /// Before `start`, if they will: only the numbers of its blocks then matter.
    virtual void leave_rows(const RowWriters& /*writers*/) {}
};

struct SinkOptions {
    std::optional<Delivery> delivery;  ///< If unset, that of the stream's description.
    /// Subscribers to wait for before the first block. If unset, 1 for lossless and 0 for live.
    std::optional<std::size_t> wait_for;
    bool silence_as_nan = false;  ///< In files. Otherwise `silence` is written as a plain 0.
    Security security;
    std::map<std::string, std::string> nwb;  ///< Facts about the session, for NWB files.
    /// A regular file of a lossless stream has each block before `write` returns, however wide it
    /// is.
    bool writes_at_once = false;
};

/// Throws UsageError unless the address is of a kind that can be written. It opens nothing.
void check_sink_address(const std::string& address);

/// Opens a sink for any address of docs/formats.md. Throws UsageError for a bad address or option,
/// and Error if the file or port cannot be claimed.
[[nodiscard]] std::unique_ptr<Sink> open_sink(const std::string& address,
                                              const SinkOptions& options, Context context);

/// Opens a sink that writes only the events, as CSV. Throws as open_sink does.
[[nodiscard]] std::unique_ptr<Sink> open_event_table(const std::string& path, Context context);

}  // namespace neuromode
