#pragma once

// What the bindings share. Arrays come as plain buffers, which the Python side has made contiguous
// float32, so one build serves any version of NumPy.

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <cmath>
#include <mutex>
#include <span>
#include <thread>
#include <utility>

#include "neuromode/services/plans.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode::python {

namespace py = pybind11;

/// Notes and warnings, with true for a warning.
using Messages = std::vector<std::pair<bool, std::string>>;

/// Hands them to Python's warnings and logging. Needs the GIL.
inline void report(const Messages& messages) {
    for (const auto& [warning, text] : messages) {
        py::module_::import("neuromode._messages").attr("report")(warning, printable(text));
    }
}

/// An event loop of its own, and what was reported since the last call.
class Caller final : public Reporter {
public:
    /// `interrupt` is called twenty times a second during long work, and may throw.
    explicit Caller(const std::function<void()>& interrupt)
        : ticker_(loop, std::chrono::milliseconds(50), interrupt) {}

    void note(const std::string& text) override { messages.emplace_back(false, text); }
    void warn(const std::string& text) override { messages.emplace_back(true, text); }
    [[nodiscard]] Context context() { return {loop, *this}; }

    EventLoop loop;
    std::mutex mutex;
    std::atomic<std::thread::id> user;  ///< Who holds it.
    Messages messages;

private:
    Ticker ticker_;
};

using Names = std::vector<std::string>;

inline void check_signals() {
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
    }
}

/// Tells a function of Python the share that is done, if that is known.
inline void tell(const py::function& progress, std::optional<double> share) {
    const py::gil_scoped_acquire held;
    if (share) {
        progress(*share);
    }
}

/// Does `work` without the GIL, one thread at a time, and then passes on what it reported.
template <class Work>
void unlocked(Caller& caller, const Work& work) {
    Messages messages;
    {
        const py::gil_scoped_release released;
        if (caller.user == std::this_thread::get_id()) {
            throw UsageError("it is in the middle of a call, so a progress function cannot use it");
        }
        const std::scoped_lock lock(caller.mutex);
        caller.user = std::this_thread::get_id();
        const std::unique_ptr<Caller, void (*)(Caller*)> leaving(
            &caller, [](Caller* own) { own->user = std::thread::id(); });
        work();
        messages = std::exchange(caller.messages, {});
    }
    report(messages);
}

inline std::span<float> floats_of(const py::buffer_info& buffer) {
    if (buffer.format != "f" || buffer.ndim != 1 ||
        (buffer.size > 1 && buffer.strides[0] != sizeof(float))) {
        throw UsageError("the buffer must be flat, contiguous float32");
    }
    return {static_cast<float*>(buffer.ptr), static_cast<std::size_t>(buffer.size)};
}

inline py::bytearray bytes_of(const std::vector<float>& values) {
    return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(float)};
}

template <class Value>
void read(const py::dict& options, const char* key, Value& target) {
    if (options.contains(key) && !options[key].is_none()) {
        try {
            target = options[key].cast<Value>();
        } catch (const py::cast_error&) {
            throw UsageError(std::string(key) + " cannot be " +
                             std::string(py::repr(options[key])));
        }
    }
}

inline Description described(const Names& names, const Names& units, std::optional<double> rate) {
    if (rate && !(*rate > 0 && *rate < 1e300)) {
        throw UsageError("rate must be finite and above 0");
    }
    Description description{.channels = numbered_channels(names.size(), "the stream"),
                            .rate = rate};
    for (std::size_t i = 0; i < names.size(); ++i) {
        description.channels[i] = {names[i], i < units.size() ? units[i] : ""};
    }
    return description;
}

inline Block block_of(std::span<const float> values, std::size_t channels, std::uint64_t first,
                      bool broken) {
    if (values.size() % channels != 0 || first > std::uint64_t{1} << 61U) {
        throw UsageError("the values are not whole samples, or their number is over 2^61");
    }
    return {.first_sample = first, .break_before = broken, .channels = channels};
}

/// Those of Python's Event.
using EventFields =
    std::tuple<std::uint64_t, std::string, double, double, double, std::uint64_t, std::string>;

inline std::vector<Event> events_from(const std::vector<EventFields>& all) {
    std::vector<Event> events;
    for (const auto& [sample, name, value, duration, offset, late, outcome] : all) {
        if (std::max(sample, late) > std::uint64_t{1} << 61U || !(duration >= 0) ||
            !std::isfinite(duration + offset)) {
            throw UsageError("the event " + excerpt(name) + " has an impossible time");
        }
        events.push_back({sample, name, value, duration, offset, late, outcome});
    }
    return events;
}

inline std::vector<EventFields> fields_of(const std::vector<Event>& events) {
    std::vector<EventFields> all;
    for (const Event& event : events) {
        all.emplace_back(event.sample, as_utf8(event.name), event.value, event.duration,
                         event.offset, event.late, as_utf8(event.outcome));
    }
    return all;
}

/// From the options for reading. `foreign` among them is a recording of `_foreign.py`.
[[nodiscard]] SourcePlan source_plan(const py::dict& given);
/// It takes the GIL whenever it needs it.
[[nodiscard]] std::unique_ptr<Source> foreign_source(const py::object& recording);

void bind_model(py::module_& module);
void bind_fit(py::module_& module);
void bind_run(py::module_& module);
void bind_streams(py::module_& module);
void bind_analysis(py::module_& module);

}  // namespace neuromode::python
