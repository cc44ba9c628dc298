#pragma once

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// Bounds how long a message can have waited for us: it came after its socket was last seen empty.
class Vigil {
public:
    /// To be called at each look at the socket, and at least five times a second while idle.
    void look(bool empty, Clock::time_point now = Clock::now()) {
        using namespace std::chrono_literals;
        if (now - looked_ > 300ms) {
            thawed_ = now;
        }
        looked_ = now;
        // After the whole process was frozen, a socket seems empty until ZeroMQ's thread has run.
        if (empty && now - thawed_ > 250ms) {
            emptied_ = now;
        }
    }

    [[nodiscard]] double longest_wait(Clock::time_point now = Clock::now()) const {
        return std::chrono::duration<double>(now - emptied_).count();
    }

private:
    Clock::time_point looked_ = Clock::now();
    Clock::time_point emptied_ = looked_;
    Clock::time_point thawed_;
};

}  // namespace neuromode
