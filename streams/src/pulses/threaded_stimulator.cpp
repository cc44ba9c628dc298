// The rules of safety for a rig's lines. A line is raised only while it is known to be low, and
// whenever that is in doubt it is lowered until the rig confirms it.

#include <fmt/core.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <set>
#include <thread>
#include <utility>

#include "pulses/switchboard.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

class ThreadedStimulator final : public Stimulator {
public:
    ThreadedStimulator(std::string address, std::unique_ptr<Switchboard> board,
                       const std::vector<unsigned>& lines, Reporter& reporter)
        : address_(std::move(address)), board_(std::move(board)), reporter_(reporter) {
        for (const unsigned line : lines) {
            lines_[line] = {};
        }
        thread_ = std::thread([this] { work(); });
    }

    ~ThreadedStimulator() override { stop(); }

    void arm(bool armed) override {
        const std::scoped_lock lock(mutex_);
        if (std::exchange(armed_, armed) == armed) {
            return;
        }
        for (auto& [number, line] : lines_) {
            line.lows_owed = std::max(line.lows_owed, 1);
            line.due = {};
        }
        wake_.notify_one();
    }

    void send(const Pulse& pulse) override {
        const std::scoped_lock lock(mutex_);
        queue_.push_back(pulse);
        wake_.notify_one();
    }

    std::vector<PulseReport> collect() override {
        std::unique_lock lock(mutex_);
        const auto news = std::exchange(news_, {});
        const auto stranded = std::exchange(stranded_, {});
        std::vector<PulseReport> reports = std::exchange(reports_, {});
        lock.unlock();
        for (const std::string& trouble : news) {
            if (trouble.empty()) {
                reporter_.note(address_ + " takes pulses again");
            } else {
                reporter_.warn(
                    fmt::format("{}: {}; no pulse goes out until that changes", address_, trouble));
            }
        }
        for (const unsigned line : stranded) {
            reporter_.warn(
                fmt::format("{}: the rig stopped in the middle of a pulse, so line {} may be high "
                            "until it starts again",
                            address_, line));
        }
        return reports;
    }

    void finish() override {
        stop();
        for (const auto& [number, line] : lines_) {
            if (line.maybe_high && board_->holds_level()) {
                throw Error(fmt::format("{}: line {} may have been left high: {}", address_, number,
                                        trouble_));
            }
        }
    }

private:
    struct Line {
        int lows_owed = 0;
        Clock::time_point due;  ///< Of the next.
        bool maybe_high = false;
        bool told_high = false;
    };

    void stop() {
        if (thread_.joinable()) {
            arm(false);
            {
                const std::scoped_lock lock(mutex_);
                give_up_at_ = Clock::now() + 1s;
            }
            wake_.notify_one();
            thread_.join();
        }
    }

    void work() {
        for (std::unique_lock lock(mutex_);;) {
            const auto next = std::ranges::min_element(lines_, {}, [](const auto& entry) {
                return entry.second.lows_owed > 0 ? entry.second.due : Clock::time_point::max();
            });
            const bool owed = next->second.lows_owed > 0;
            // The end of a pulse goes first, but a retry does not keep pulses from being refused.
            if (!queue_.empty() &&
                !(owed && next->second.due <= Clock::now() && trouble_.empty())) {
                const Pulse pulse = std::move(queue_.front());
                queue_.pop_front();
                raise(pulse, lock);
            } else if (give_up_at_ && (!owed || Clock::now() > *give_up_at_) && queue_.empty()) {
                return;
            } else if (owed && next->second.due <= Clock::now()) {
                lower(next->first, next->second, lock);
            } else if (wake_.wait_until(lock, owed ? next->second.due : Clock::now() + 1s) ==
                           std::cv_status::timeout &&
                       !owed && armed_) {
                lock.unlock();
                board_->keep_alive();
                lock.lock();
            }
        }
    }

    template <class Command>
    PulseOutcome unlocked(std::unique_lock<std::mutex>& lock, const Command& command) {
        lock.unlock();
        Switchboard::Result result{PulseOutcome::unconfirmed};
        try {
            result = command();
        } catch (const std::exception& error) {
            result.cause = error.what();
        }
        lock.lock();
        // While the trouble lasts, each of its causes is told once.
        if (result.cause.empty() ? !told_.empty()
                                 : told_.size() < 8 && told_.insert(result.cause).second) {
            news_.push_back(result.cause);
        }
        trouble_ = result.cause;
        if (trouble_.empty()) {
            told_.clear();
        }
        return result.outcome;
    }

    void raise(const Pulse& pulse, std::unique_lock<std::mutex>& lock) {
        Line& line = lines_.at(pulse.line);
        PulseReport report{.id = pulse.id, .sent = Clock::now()};
        if (!armed_) {
            report.outcome = PulseOutcome::dry_run;
        } else if (line.lows_owed > 0) {
            report.outcome = trouble_.empty() ? PulseOutcome::busy : PulseOutcome::unreachable;
        } else if (report.sent > pulse.deadline) {
            report.outcome = PulseOutcome::stale;
        } else {
            const PulseOutcome outcome =
                unlocked(lock, [&] { return board_->raise(pulse.line, pulse.deadline); });
            // A rig that has just stopped takes the command, but has no next block to act in.
            const bool stopped = outcome == PulseOutcome::sent && !trouble_.empty();
            report.outcome = stopped ? PulseOutcome::unconfirmed : outcome;
            // A command that got no answer may yet be carried out, even after the first low.
            line.lows_owed = report.outcome == PulseOutcome::unconfirmed ? 2 : 1;
            line.maybe_high =
                !stopped && (outcome == PulseOutcome::sent || outcome == PulseOutcome::unconfirmed);
            line.told_high = false;
            line.due =
                report.sent + (report.outcome == PulseOutcome::sent && armed_ ? pulse.width : 0s);
        }
        report.answered = Clock::now();
        reports_.push_back(report);
    }

    void lower(unsigned number, Line& line, std::unique_lock<std::mutex>& lock) {
        const bool confirmed =
            unlocked(lock, [&] { return board_->lower(number); }) == PulseOutcome::sent;
        // A rig that has stopped drops the command, so it is owed its low until it starts again.
        const bool stopped = confirmed && !trouble_.empty();
        line.lows_owed -= confirmed && !stopped ? 1 : 0;
        line.maybe_high = line.maybe_high && line.lows_owed > 0;
        if (stopped && line.maybe_high && !std::exchange(line.told_high, true)) {
            stranded_.push_back(number);
        }
        line.due = Clock::now() + 50ms;
    }

    std::string address_;
    std::unique_ptr<Switchboard> board_;
    Reporter& reporter_;

    std::mutex mutex_;  ///< Guards all below. It is never held while waiting for the rig.
    std::condition_variable wake_;
    std::map<unsigned, Line> lines_;
    std::deque<Pulse> queue_;
    std::vector<PulseReport> reports_;
    std::vector<std::string> news_;   ///< Each a trouble that began, or empty where one ended.
    std::vector<unsigned> stranded_;  ///< Lines that were high when the rig stopped.
    std::string trouble_;
    std::set<std::string> told_;
    bool armed_ = false;
    std::optional<Clock::time_point> give_up_at_;
    std::thread thread_;
};

}  // namespace

std::unique_ptr<Stimulator> threaded_stimulator(std::string address,
                                                std::unique_ptr<Switchboard> board,
                                                const std::vector<unsigned>& lines,
                                                Reporter& reporter) {
    return std::make_unique<ThreadedStimulator>(std::move(address), std::move(board), lines,
                                                reporter);
}

}  // namespace neuromode
