#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "neuromode/services/closed_loop.hpp"

namespace neuromode {

/// Writes each trigger's line from another thread, so that pulses do not wait for the disk. Without
/// a file, or once that has failed, the reporter is told instead.
class TriggerLog {
public:
    /// `with_phases` adds the columns `target` and `phase`.
    TriggerLog(const ClosedLoop::Options& options, bool with_phases, Context context);
    TriggerLog(const TriggerLog&) = delete;
    TriggerLog& operator=(const TriggerLog&) = delete;
    ~TriggerLog();

    /// With `awaits_phase`, the line keeps room for `complete`.
    void record(const TriggerEvent& event, bool awaits_phase);
    /// Adds the phase to the line of an event that was recorded without it.
    void complete(const TriggerEvent& event);
    /// Warns of a write that has failed or stalled.
    void check();
    /// Keeps a source that can wait from running far ahead of the log.
    void keep_up();

    /// `owner` keeps the file alive for a write that is given up.
    void defer(std::shared_ptr<const void> owner) { owner_ = std::move(owner); }
    [[nodiscard]] bool deferred() const { return owner_ != nullptr; }
    /// As ClosedLoop::finish_log.
    [[nodiscard]] std::string finish();

private:
    [[nodiscard]] std::string line_of(const TriggerEvent& event, const char* outcome) const;
    void append(std::string text);
    void await();

    ClosedLoop::Options options_;
    bool with_phases_;
    Context context_;
    bool seekable_ = false;
    std::uint64_t bytes_ = 0;
    std::map<std::uint64_t, std::uint64_t>
        cells_;  ///< Where each awaited phase goes, by the event's id.
    std::string failure_;
    std::shared_ptr<const void> owner_;
    WriteBehind writer_;
    bool warned_ = false;
};

}  // namespace neuromode
