#include "neuromode/streams/write_behind.hpp"

#include <pthread.h>

#include <condition_variable>
#include <csignal>
#include <deque>
#include <exception>
#include <mutex>
#include <optional>
#include <utility>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

struct WriteBehind::State {
    void work() {
        // Signals are for the event loop. A closed pipe then shows here as an error.
        sigset_t signals;
        sigfillset(&signals);
        pthread_sigmask(SIG_BLOCK, &signals, nullptr);
        std::unique_lock lock(mutex);
        for (;;) {
            changed.wait(lock, [this] { return ending || !queue.empty(); });
            if (queue.empty()) {
                return;
            }
            auto [size, write] = std::move(queue.front());
            queue.pop_front();
            began = Clock::now();
            lock.unlock();
            std::exception_ptr thrown;
            try {
                std::exchange(write, nullptr)();
            } catch (...) {
                thrown = std::current_exception();
            }
            lock.lock();
            began.reset();
            bytes -= size;
            if (thrown) {
                failure = std::move(thrown);
                failed = true;
                queue.clear();
                bytes = 0;
            }
            changed.notify_all();
        }
    }

    std::mutex mutex;  ///< Guards all below. It is not held during a write.
    std::condition_variable changed;
    std::deque<std::pair<std::size_t, std::function<void()>>> queue;
    std::size_t bytes = 0;
    std::optional<Clock::time_point> began;
    std::exception_ptr failure;
    bool failed = false;
    bool ending = false;
};

WriteBehind::WriteBehind() : state_(std::make_shared<State>()) {}

WriteBehind::~WriteBehind() {
    {
        const std::scoped_lock lock(state_->mutex);
        state_->ending = true;
    }
    state_->changed.notify_all();
    if (thread_.joinable()) {
        thread_.join();
    }
}

void WriteBehind::post(std::size_t bytes, std::function<void()> write) {
    const std::scoped_lock lock(state_->mutex);
    if (state_->failed || state_->ending) {
        return;
    }
    if (!thread_.joinable()) {
        thread_ = std::thread([state = state_] { state->work(); });
    }
    state_->queue.emplace_back(bytes, std::move(write));
    state_->bytes += bytes;
    state_->changed.notify_all();
}

void WriteBehind::check() {
    const std::scoped_lock lock(state_->mutex);
    if (state_->failure) {
        std::rethrow_exception(std::exchange(state_->failure, nullptr));
    }
}

void WriteBehind::abandon() {
    const std::scoped_lock lock(state_->mutex);
    state_->queue.clear();
    state_->ending = true;
    state_->changed.notify_all();
    if (thread_.joinable()) {
        thread_.detach();
    }
}

bool WriteBehind::idle() const {
    const std::scoped_lock lock(state_->mutex);
    return state_->queue.empty() && !state_->began;
}

std::size_t WriteBehind::queued_bytes() const {
    const std::scoped_lock lock(state_->mutex);
    return state_->bytes;
}

double WriteBehind::stalled_for() const {
    const std::scoped_lock lock(state_->mutex);
    return state_->began ? seconds_since(*state_->began) : 0;
}

void WriteBehind::await_progress() const {
    std::unique_lock lock(state_->mutex);
    if (!state_->queue.empty() || state_->began) {
        state_->changed.wait_for(lock, std::chrono::milliseconds(1));
    }
}

}  // namespace neuromode
