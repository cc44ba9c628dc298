#pragma once

// Sample numbers for a stream that has only time stamps, as those of LSL and XDF have.
//
// A sample's delay is its stamp less its number times the period. Jitter makes the delay rise and
// fall again, while a loss raises it for good. So the size of its falls measures the jitter, and a
// rise counts as a loss only if it is larger than that and lasts.

#include <cstdint>
#include <deque>
#include <limits>
#include <optional>
#include <vector>

#include "neuromode/base/event.hpp"

namespace neuromode {

class StampCounter {
public:
    struct Placed {
        std::uint64_t number = 0;
        bool restart =
            false;        ///< The clock was set, so it is unknown what lies before this sample.
        double time = 0;  ///< The stamp without its jitter.
    };

    explicit StampCounter(double nominal_rate) : nominal_(1 / nominal_rate), period_(nominal_) {}

    void push(double stamp) { stamps_.push_back(stamp); }
    /// Places the oldest sample. It gives nothing if there is none, or if only later stamps can
    /// tell jitter from loss. With `now` it decides without them.
    [[nodiscard]] std::optional<Placed> pop(bool now);
    /// Makes the next sample that is pushed a restart. All earlier ones must have been popped.
    void restart() { last_.reset(); }

    [[nodiscard]] double period() const { return period_; }
    /// The rate that the stamps show, once they show that it is over 1% from the nominal one.
    [[nodiscard]] std::optional<double> other_rate() const;
    /// In samples: the shortest loss that can be told from the jitter.
    [[nodiscard]] double shortest_loss() const;

private:
    struct Point {
        double number;
        double stamp;
    };
    /// Consecutive samples over at least half a second and several of the device's chunks.
    struct Window {
        void add(double delay, bool uneven);

        std::size_t samples = 0;
        std::size_t uneven_steps = 0;
        double highest = -std::numeric_limits<double>::infinity();
        double fall = 0;  ///< The largest from any delay to a later one.
    };

    [[nodiscard]] double delay(const Point& point) const;
    [[nodiscard]] bool is_uneven(double step) const;
    [[nodiscard]] double margin(double jitter) const;
    [[nodiscard]] bool is_full(const Window& window, double seconds, bool even) const;
    [[nodiscard]] double usual_delay() const;
    [[nodiscard]] std::optional<double> lasting_rise(bool now);
    [[nodiscard]] Placed place(std::uint64_t number, bool restart);
    void close_window();

    double nominal_;
    double period_;
    double jitter_ = 0;
    std::deque<double> stamps_;
    std::uint64_t next_ = 0;
    std::optional<Point> last_;
    Window window_;
    Point lowest_{};            ///< The sample of least delay in the present window.
    std::deque<Point> lows_;    ///< The same for the last windows. They give the period.
    std::deque<double> falls_;  ///< Of the last windows.
    double window_began_ = 0;
    Window ahead_;  ///< Of `stamps_`, as far as they were searched after a rise.
    double lowest_ahead_ = 0;
    bool stalled_ = false;  ///< The samples are a backlog, whose delay is known to fall again.
};

/// Gives markers, which have a time, the nearest sample.
class MarkerPlacer {
public:
    void add(double time, Event event);
    /// For each sample in turn. It adds the markers up to that sample's time to `events`, and
    /// counts those that came before the first sample or the last restart.
    void pass(const StampCounter::Placed& sample, double period, std::vector<Event>& events);
    [[nodiscard]] std::size_t waiting() const { return markers_.size(); }

    std::uint64_t too_early = 0;

private:
    std::deque<std::pair<double, Event>> markers_;  ///< By time.
    std::optional<std::uint64_t> run_began_;
};

}  // namespace neuromode
