#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <thread>

namespace neuromode {

/// Does writes in order on a thread of its own, so that a pipe or a disk that stalls holds up
/// nothing else. The thread starts with the first write.
class WriteBehind {
public:
    WriteBehind();
    WriteBehind(const WriteBehind&) = delete;
    WriteBehind& operator=(const WriteBehind&) = delete;
    /// Waits for the writes that were posted, unless they were abandoned.
    ~WriteBehind();

    /// `bytes` is the memory that the write holds. After one has thrown, no other is done.
    void post(std::size_t bytes, std::function<void()> write);
    /// Throws what a write threw, once.
    void check();
    /// Drops the writes that have not begun, and stops waiting for the one that has. That one may
    /// run for as long as the process does, so it must own all that it uses.
    void abandon();

    [[nodiscard]] bool idle() const;
    [[nodiscard]] std::size_t queued_bytes() const;
    /// For how many seconds the present write has been going on.
    [[nodiscard]] double stalled_for() const;
    /// Returns when a write ends, or after a millisecond.
    void await_progress() const;

private:
    struct State;
    std::shared_ptr<State> state_;
    std::thread thread_;
};

}  // namespace neuromode
