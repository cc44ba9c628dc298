#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace neuromode {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point time) {
    return std::chrono::duration<double>(Clock::now() - time).count();
}

/// Boost.Asio's event loop for one pipeline on one thread: sockets, timers and signals.
///
/// Code that must wait calls `wait` in a loop on its own condition, and everyone's handlers run
/// meanwhile. So sources and sinks read as straight-line code, while Ctrl-C, new subscribers and
/// the progress bar are still served. A handler itself must never wait.
class EventLoop {
public:
    EventLoop();
    EventLoop(const EventLoop&) = delete;
    EventLoop& operator=(const EventLoop&) = delete;
    ~EventLoop();

    /// Makes SIGINT and SIGTERM act as request_stop(), and SIGHUP too unless it is being ignored.
    void stop_on_signals();
    /// The first call asks for a clean end, the second for no more waiting. Thread-safe.
    void request_stop();
    [[nodiscard]] bool stopping() const;  ///< True from the first request on.
    [[nodiscard]] bool aborting() const;  ///< True from the second request on.

    /// Makes every wait spin instead of sleep. That occupies a core, but saves the time to wake up.
    void busy_poll();

    /// Runs the handlers that are ready.
    void poll();
    /// Returns after one handler has run, or after `longest`.
    void wait(Clock::duration longest);
    /// Returns at `time`, or once the loop is stopping.
    void sleep_until(Clock::time_point time);

private:
    friend class Watch;
    friend class Ticker;
    struct State;
    std::unique_ptr<State> state_;
};

/// Wakes the loop when a file descriptor can be read. It does not own the descriptor, which must
/// stay open for as long as the Watch lives. The loop must outlive it too.
class Watch {
public:
    /// With a handler, calls it whenever the descriptor is readable.
    Watch(EventLoop& loop, int descriptor, std::function<void()> handler = {});
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    /// Makes the loop's next wait return when the descriptor is readable.
    void arm();
    /// EventLoop::wait, which also returns when the descriptor is readable.
    void wait(Clock::duration longest);

private:
    struct State;
    EventLoop& loop_;
    std::shared_ptr<State> state_;
};

/// Calls a handler from the loop, one `period` after the previous call ended, until the Ticker is
/// destroyed. The loop must outlive it.
class Ticker {
public:
    Ticker(EventLoop& loop, Clock::duration period, std::function<void()> handler);
    Ticker(const Ticker&) = delete;
    Ticker& operator=(const Ticker&) = delete;
    ~Ticker();

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace neuromode
