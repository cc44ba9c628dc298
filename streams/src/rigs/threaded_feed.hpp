#pragma once

// For a rig that must be asked or waited for: a thread of its own does that, and posts what it
// finds.

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "rigs/feed.hpp"

namespace neuromode {

/// From the rig's thread to the samples' thread.
class Courier {
public:
    using Letter = std::function<void(Inbox&)>;

    Courier();
    Courier(const Courier&) = delete;
    Courier& operator=(const Courier&) = delete;
    ~Courier();

    /// It waits while 256 MiB are queued, so any loss is then the rig's, where it can be counted.
    void post(Letter letter, std::size_t bytes = 0);
    void warn(std::string text);
    void note(std::string text);
    /// Whether the source has been closed, so that the thread must return.
    [[nodiscard]] bool closed() const { return closed_; }
    /// Returns false at once if it is closed.
    bool sleep(Clock::duration duration);

    // For the samples' thread.
    [[nodiscard]] Letter take();
    void close();
    [[nodiscard]] int descriptor() const { return descriptor_; }

private:
    int descriptor_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<std::pair<Letter, std::size_t>> letters_;
    std::size_t bytes_ = 0;
    std::atomic<bool> closed_ = false;
};

/// What `work` throws ends the source, after all that it has posted.
[[nodiscard]] std::unique_ptr<Feed> threaded_feed(std::function<void(Courier&)> work,
                                                  EventLoop& loop);

}  // namespace neuromode
