#pragma once

#include <string>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// Receives the messages that a person should see. The library never prints, so the program that
/// uses it implements this class to show them.
class Reporter {
public:
    Reporter() = default;
    Reporter(const Reporter&) = delete;
    Reporter& operator=(const Reporter&) = delete;
    virtual ~Reporter() = default;

    virtual void note(const std::string& text) = 0;  ///< A choice made, or a wait begun.
    virtual void warn(const std::string& text) = 0;  ///< Something was lost or looks wrong.
};

/// What sources and sinks need from the program around them. It is passed by value, and the loop
/// and the reporter must outlive every object that is given it.
struct Context {
    EventLoop& loop;
    Reporter& reporter;
};

/// The loop was told to stop before there was anything to show for the work.
class Stopped : public Error {
public:
    Stopped() : Error("stopped before there was a result") {}
};

/// Whoever read a pipe has closed it, as `head` does: a way to end, not a failure.
class ReaderGone : public Error {
public:
    ReaderGone() : Error("the reader closed the pipe") {}
};

}  // namespace neuromode
