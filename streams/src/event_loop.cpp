#include "neuromode/streams/event_loop.hpp"

#include <fcntl.h>

#include <atomic>
#include <csignal>
#include <optional>
#include <thread>
#include <utility>  // Before Asio, which in Boost 1.74 uses it without including it.

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

namespace neuromode {

namespace asio = boost::asio;
using boost::system::error_code;

struct EventLoop::State {
    void await_signal() {
        signals.async_wait([this](const error_code& error, int /*signal*/) {
            if (!error) {
                ++stop_requests;
                await_signal();
            }
        });
    }

    asio::io_context io{1};
    asio::executor_work_guard<asio::io_context::executor_type> keep_alive{io.get_executor()};
    asio::signal_set signals{io};
    asio::steady_timer alarm{io};
    std::atomic<int> stop_requests = 0;
    bool spins = false;
};

EventLoop::EventLoop() : state_(std::make_unique<State>()) {}
EventLoop::~EventLoop() = default;

void EventLoop::stop_on_signals() {
    state_->signals.add(SIGINT);
    state_->signals.add(SIGTERM);
    struct sigaction hangup {};
    if (sigaction(SIGHUP, nullptr, &hangup) == 0 && hangup.sa_handler != SIG_IGN) {  // Not nohup.
        state_->signals.add(SIGHUP);
    }
    state_->await_signal();
}

void EventLoop::request_stop() {
    ++state_->stop_requests;
    asio::post(state_->io, [] {});
}

bool EventLoop::stopping() const {
    return state_->stop_requests > 0;
}

bool EventLoop::aborting() const {
    return state_->stop_requests > 1;
}

void EventLoop::poll() {
    state_->io.poll();
}

void EventLoop::busy_poll() {
    state_->spins = true;
}

void EventLoop::wait(Clock::duration longest) {
    if (!state_->spins) {
        state_->io.run_one_for(longest);
        return;
    }
    for (const auto start = Clock::now();
         state_->io.poll_one() == 0 && Clock::now() - start < longest;) {
        std::this_thread::yield();  // ZeroMQ's thread may need this core in order to end the wait.
    }
}

void EventLoop::sleep_until(Clock::time_point time) {
    // A timer wakes within microseconds; a limit on the wait is rounded up to milliseconds.
    state_->alarm.expires_at(time);
    state_->alarm.async_wait([](const error_code&) {});
    while (!stopping() && Clock::now() < time) {
        if (state_->spins) {
            wait(time - Clock::now());
        } else {
            state_->io.run_one();
        }
    }
}

// A pending handler may run after its Watch or Ticker has gone, so it holds a weak pointer.

struct Watch::State : std::enable_shared_from_this<State> {
    State(asio::io_context& io, int number, std::function<void()> on_readable)
        : descriptor(io, number), handler(std::move(on_readable)) {}
    State(const State&) = delete;
    State& operator=(const State&) = delete;
    ~State() { descriptor.release(); }

    void arm() {
        if (std::exchange(armed, true)) {
            return;
        }
        descriptor.async_wait(asio::posix::descriptor_base::wait_read,
                              [weak = weak_from_this()](const error_code& error) {
                                  if (const auto self = weak.lock()) {
                                      self->wake(!error);
                                  }
                              });
    }

    void wake(bool readable) {
        armed = false;
        if (readable && handler) {
            handler();
            arm();
        }
    }

    asio::posix::stream_descriptor descriptor;
    std::function<void()> handler;
    bool armed = false;
};

Watch::Watch(EventLoop& loop, int descriptor, std::function<void()> handler)
    : loop_(loop),
      state_(std::make_shared<State>(loop.state_->io, descriptor, std::move(handler))) {
    // Asio's first wait makes the descriptor non-blocking. On a terminal that would also change
    // standard error and the shell, so it is undone.
    const int flags = fcntl(descriptor, F_GETFL);
    state_->arm();
    fcntl(descriptor, F_SETFL, flags);
}

Watch::~Watch() = default;

void Watch::arm() {
    state_->arm();
}

void Watch::wait(Clock::duration longest) {
    state_->arm();
    loop_.wait(longest);
}

struct Ticker::State : std::enable_shared_from_this<State> {
    State(asio::io_context& io, Clock::duration interval, std::function<void()> on_tick)
        : timer(io), period(interval), handler(std::move(on_tick)) {}

    void arm() {
        timer.expires_after(period);
        timer.async_wait([weak = weak_from_this()](const error_code& /*error*/) {
            if (const auto self = weak.lock()) {
                // Armed afterwards, so that a handler which outlasts its period leaves time for
                // others.
                const std::unique_ptr<State, void (*)(State*)> again(
                    self.get(), [](State* state) { state->arm(); });
                self->handler();
            }
        });
    }

    asio::steady_timer timer;
    Clock::duration period;
    std::function<void()> handler;
};

Ticker::Ticker(EventLoop& loop, Clock::duration period, std::function<void()> handler)
    : state_(std::make_shared<State>(loop.state_->io, period, std::move(handler))) {
    state_->arm();
}

Ticker::~Ticker() = default;

}  // namespace neuromode
