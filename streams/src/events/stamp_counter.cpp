#include "events/stamp_counter.hpp"

#include <algorithm>
#include <cmath>

namespace neuromode {
namespace {

constexpr double shortest_window = 0.5;  // Seconds, as are the next three.
constexpr double longest_window = 2.5;
constexpr double deepest_jitter = 1;
constexpr double longest_loss = 600;
constexpr std::size_t steps_in_window = 8;

}  // namespace

void StampCounter::Window::add(double delay, bool uneven) {
    ++samples;
    uneven_steps += uneven ? 1 : 0;
    highest = std::max(highest, delay);
    fall = std::max(fall, highest - delay);
}

/// It counts from the last sample, so that it keeps its digits and needs no origin.
double StampCounter::delay(const Point& point) const {
    const Point last = last_.value_or(point);
    return point.stamp - last.stamp - (point.number - last.number) * period_;
}

/// Within a chunk, stamps are usually worked out from the rate. Any other step begins a new one.
bool StampCounter::is_uneven(double step) const {
    return std::min(std::abs(step - nominal_), std::abs(step - period_)) > 0.01 * period_;
}

/// A sender that stamps by its computer's clock also slips by a sample or two for good.
double StampCounter::margin(double jitter) const {
    return jitter < 0.05 * period_ ? 0.5 * period_ : 3 * period_ + 1.5 * jitter;
}

double StampCounter::shortest_loss() const {
    return std::ceil(margin(jitter_) / period_);
}

std::optional<double> StampCounter::other_rate() const {
    const bool sure =
        lows_.size() > 2 && lows_.back().stamp - lows_.front().stamp > std::max(5.0, 200 * jitter_);
    return sure && std::abs(period_ / nominal_ - 1) > 0.01 ? std::optional(1 / period_)
                                                           : std::nullopt;
}

bool StampCounter::is_full(const Window& window, double seconds, bool even) const {
    const double length = static_cast<double>(window.samples) * period_;
    const double both = std::min(seconds, length);
    return window.samples >= steps_in_window &&
           (length > 60 || both >= longest_window ||
            (both >= shortest_window && (even || window.uneven_steps >= steps_in_window)));
}

/// The least delay of late. It is 0 or below, since delays count from the last sample.
double StampCounter::usual_delay() const {
    const double lowest =
        std::min(window_.samples > 0 ? delay(lowest_) : 0, lows_.empty() ? 0 : delay(lows_.back()));
    // Without any jitter, a lower delay in the past only shows that the period is not yet right.
    const bool even = std::max(jitter_, window_.fall) < 0.05 * period_ && window_.uneven_steps == 0;
    return even ? 0 : lowest;
}

/// The samples lost before the oldest stamp, or nothing if that is not yet known.
std::optional<double> StampCounter::lasting_rise(bool now) {
    const double usual = usual_delay();
    const bool settled = falls_.size() >= 7;
    const bool even =
        !falls_.empty() && jitter_ < 0.05 * period_ && (settled || window_.uneven_steps == 0);
    for (bool full = false; !full;) {
        const std::size_t i = ahead_.samples;
        if (i == stamps_.size()) {
            if (!now) {
                return std::nullopt;
            }
            if (!even) {
                return 0;
            }
            break;
        }
        const double own = delay({static_cast<double>(next_ + i), stamps_[i]});
        const double step = stamps_[i] - (i > 0 ? stamps_[i - 1] : last_.value().stamp);
        if (i > 0 && !(step > -deepest_jitter - 2 * jitter_)) {
            // Either the clock was set, or the stamps before this one were wild.
            return std::abs(own - usual) > deepest_jitter
                       ? std::round((lowest_ahead_ - usual) / period_)
                       : 0;
        }
        ahead_.add(own, is_uneven(step));
        lowest_ahead_ = i == 0 ? own : std::min(lowest_ahead_, own);
        // At the start, the chunks of a slow sender rise step by step without ever falling.
        const double least = ahead_.uneven_steps >= steps_in_window / 2 ? 0.05 * period_ : 0;
        const double jitter =
            settled ? jitter_ : std::max({jitter_, window_.fall, ahead_.fall, least});
        // Most of the rise must be in this one step. A slow one is only a period that is not yet
        // right.
        if (lowest_ahead_ - usual <= margin(jitter) ||
            lowest_ahead_ <= std::max(-usual, std::min(margin(jitter), 3 * period_))) {
            return 0;
        }
        full = is_full(ahead_, stamps_[i] - stamps_.front(), even);
    }
    return std::round((lowest_ahead_ - usual) / period_);
}

std::optional<StampCounter::Placed> StampCounter::pop(bool now) {
    if (stamps_.empty()) {
        return std::nullopt;
    }
    double& stamp = stamps_.front();
    if (!(std::abs(stamp) < 1e15)) {
        stamp = last_ ? last_->stamp + period_ : 0;
    }
    if (!last_) {
        return place(next_, true);
    }
    const double step = stamp - last_->stamp - period_;
    if (const double wild = deepest_jitter + 2 * jitter_; std::abs(step) > wild) {
        if (stamps_.size() < 2 && !now) {
            return std::nullopt;
        }
        if (stamps_.size() > 1 && std::abs(stamps_[1] - last_->stamp - 2 * period_) < wild / 2) {
            stamp = last_->stamp + period_;
            return place(next_, false);
        }
        // A backlog that was stamped late can fall back to the usual delay, but not below it.
        if (step - usual_delay() < -wild || step > longest_loss) {
            return place(next_, true);
        }
    }
    const std::optional<double> lost = step > 0.5 * period_ ? lasting_rise(now) : 0;
    if (!lost) {
        return std::nullopt;
    }
    return place(next_ + static_cast<std::uint64_t>(std::clamp(*lost, 0.0, 0x1p40)), false);
}

StampCounter::Placed StampCounter::place(std::uint64_t number, bool restart) {
    const Point point{static_cast<double>(number), stamps_.front()};
    stamps_.pop_front();
    stalled_ = stalled_ || (ahead_.samples > 1 && number == next_);
    ahead_ = {};
    if (restart) {
        last_.reset();
        lows_.clear();
        window_ = {};
    }
    const double own = delay(point);
    if (window_.samples == 0) {
        window_began_ = point.stamp;
    }
    if (window_.samples == 0 || own < delay(lowest_)) {
        lowest_ = point;
    }
    window_.add(own, is_uneven(own + period_));
    window_.highest -= own;
    last_ = point;
    // A delay beyond the jitter is taken off only if it was seen to pass. Otherwise it is drift.
    // The backlog itself makes this window's fall large, so that cannot tell when it has passed.
    stalled_ = stalled_ && -usual_delay() > jitter_;
    const double jitter = std::max(jitter_, window_.fall);
    const Placed placed{
        number, restart && next_ > 0,
        point.stamp + (stalled_ ? usual_delay() : std::max(usual_delay(), -jitter))};
    next_ = number + 1;
    if (is_full(window_, point.stamp - window_began_, false)) {
        close_window();
    }
    return placed;
}

void StampCounter::close_window() {
    lows_.push_back(lowest_);
    falls_.push_back(window_.fall);
    window_ = {};
    if (lows_.size() > 64) {
        lows_.pop_front();
    }
    if (falls_.size() > 9) {
        falls_.pop_front();
    }
    std::vector<double> sorted(falls_.begin(), falls_.end());
    std::ranges::sort(sorted);
    jitter_ = sorted[sorted.size() / 2];

    const double count = lows_.back().number - lows_.front().number;
    const double seconds = lows_.back().stamp - lows_.front().stamp;
    if (count * nominal_ > std::max(1.0, 20 * jitter_) && seconds > 0) {
        period_ = std::clamp(seconds / count, nominal_ / 16, nominal_ * 16);
    }
}

void MarkerPlacer::add(double time, Event event) {
    const auto place =
        std::ranges::upper_bound(markers_, time, {}, [](const auto& each) { return each.first; });
    markers_.emplace(place, time, std::move(event));
}

void MarkerPlacer::pass(const StampCounter::Placed& sample, double period,
                        std::vector<Event>& events) {
    if (!run_began_ || sample.restart) {
        run_began_ = sample.number;
    }
    for (; !markers_.empty() && markers_.front().first <= sample.time + period / 2;
         markers_.pop_front()) {
        auto& [time, event] = markers_.front();
        const double back = std::max(std::round((sample.time - time) / period), 0.0);
        // Moved to the first sample after a pause, an old cue would open a gate.
        if (back > static_cast<double>(sample.number - *run_began_)) {
            ++too_early;
            continue;
        }
        event.sample = sample.number - static_cast<std::uint64_t>(back);
        event.offset = time - (sample.time - back * period);
        events.push_back(std::move(event));
    }
}

}  // namespace neuromode
