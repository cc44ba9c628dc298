// A stream of Lab Streaming Layer as a source, with the markers of other streams as its events.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "events/stamp_counter.hpp"
#include "kinds.hpp"
#include "lsl/marker_inlets.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

std::string sender_text(const LslInfo& info) {
    return fmt::format("{} (source_id={}, host={})", info.name, info.source_id, info.host);
}

/// Finds the one sender that an address means, and after that only the same sender again.
class SenderChoice {
public:
    explicit SenderChoice(LslAddress& address)
        : address_(address.text),
          name_(address.name),
          source_id_(address.parameters.text("source_id")),
          host_(address.parameters.text("host")) {}

    /// Throws UsageError if the address fits several.
    [[nodiscard]] std::optional<LslFinder::Found> choose(
        const std::vector<LslFinder::Found>& streams) {
        std::vector<LslFinder::Found> fitting;
        std::vector<std::string> texts;
        for (const LslFinder::Found& found : streams) {
            const LslInfo& info = found.info;
            if (info.name == name_ && source_id_.value_or(info.source_id) == info.source_id &&
                host_.value_or(info.host) == info.host && !has_ended(info)) {
                fitting.push_back(found);
                texts.push_back(sender_text(info));
            }
        }
        if (fitting.size() > 1) {
            throw UsageError(
                fmt::format("{} fits {} streams: {}; add ?source_id= or ?host= to choose one",
                            address_, fitting.size(), listed(texts)));
        }
        if (!fitting.empty() && !fitting.front().info.is_signal()) {
            throw UsageError(address_ +
                             " has no steady rate, or only markers; those come as events with any "
                             "signal that is read");
        }
        return fitting.empty() ? std::nullopt : std::optional(fitting.front());
    }

    void keep_to(const LslInfo& info) {
        source_id_ = info.source_id;
        host_ = info.host;
    }

    /// The search remembers a sender for five seconds after it has gone. One that is still there
    /// after that has only lost its connection.
    void forget(const std::string& uid) {
        ended_uid_ = uid;
        ended_at_ = Clock::now();
    }

    [[nodiscard]] std::string absence(const std::vector<LslFinder::Found>& streams) const {
        std::vector<std::string> texts;
        for (const LslFinder::Found& found : streams) {
            if (!has_ended(found.info)) {
                texts.push_back(found.info.name == name_ ? sender_text(found.info)
                                                         : found.info.name);
            }
        }
        return fmt::format("no such stream{} is on the network, which has {}",
                           source_id_ ? " with source_id=" + printable(*source_id_) : "",
                           texts.empty() ? "no stream at all" : listed(texts, 24));
    }

private:
    [[nodiscard]] bool has_ended(const LslInfo& info) const {
        return info.uid == ended_uid_ && seconds_since(ended_at_) < 6;
    }

    std::string address_;
    std::string name_;
    std::optional<std::string> source_id_;
    std::optional<std::string> host_;
    std::string ended_uid_;
    Clock::time_point ended_at_;
};

class LslReceiver {
public:
    LslReceiver(LslAddress& address, const SourceOptions& options)
        : address_(address.text),
          describes_(options.describe_only),
          given_rate_(options.rate),
          choice_(address),
          markers_(address.parameters.text("markers").value_or(describes_ ? "none" : "*")) {
        const std::string clock = lower_case(address.parameters.text("clock").value_or("stamps"));
        if (clock != "stamps" && clock != "arrival") {
            address.parameters.refuse("clock is stamps or arrival");
        }
        trusts_arrival_ = clock == "arrival";
        address.parameters.reject_unknown();
        finder_.emplace();
    }

    void run(Courier& courier) {
        // The whole search is waited for, since a second stream of the name may answer later.
        const Clock::time_point began = Clock::now();
        while (seconds_since(began) < LslFinder::search_time && courier.sleep(50ms)) {
            tend_markers(courier);
        }
        std::string told;
        for (; !courier.closed(); courier.sleep(50ms)) {
            tend_markers(courier);
            const std::vector<LslFinder::Found> streams = finder_->streams();
            if (const auto found = choice_.choose(streams)) {
                connect(*found, courier);
            } else if (describes_) {
                throw Error(address_ + ": " + choice_.absence(streams));
            } else if (const std::string absence = choice_.absence(streams);
                       seconds_since(began) > 4 && std::exchange(told, absence) != absence) {
                courier.note(absence + "; waiting for it");
            }
        }
    }

private:
    void tend_markers(Courier& courier) {
        if (seconds_since(looked_) > 0.1) {
            looked_ = Clock::now();
            markers_.look(finder_->streams());
        }
        for (auto& [time, event] : markers_.collect(courier)) {
            if (placer_.waiting() < 1'000'000) {
                placer_.add(time, std::move(event));
            } else {
                courier.post([](Inbox& inbox) {
                    inbox.skip("a million markers are waiting for their samples");
                });
            }
        }
    }

    void connect(const LslFinder::Found& found, Courier& courier) {
        std::optional<LslInlet> inlet;
        try {
            inlet.emplace(found);
        } catch (const Error& error) {
            if (describes_) {
                throw;
            }
            courier.warn(std::string(error.what()) + "; trying again");
            courier.sleep(1s);
            return;
        }
        const LslInfo& info = inlet->info();
        const bool again = counter_.has_value();
        const bool restarted = std::exchange(uid_, info.uid) != info.uid && again;
        choice_.keep_to(info);
        courier.post([info, again, restarted](Inbox& inbox) {
            inbox.describe(info.channels, info.rate);
            inbox.description.stream = info.name;
            inbox.counters.reconnects += again ? 1 : 0;
            inbox.counters.restarts += restarted ? 1 : 0;
            if (restarted) {
                inbox.warn("the sender has started again, which is a break");
            }
        });
        if (!again) {
            counter_.emplace(given_rate_.value_or(info.rate));
        }
        if (!again && !markers_.absent().empty()) {
            courier.warn(fmt::format("no marker stream is called {}; it is taken if it comes",
                                     listed(markers_.absent())));
        }
        if (restarted) {
            counter_->restart();
            foreign_.reset();
        }
        width_ = info.channels.size();
        receive(*inlet, courier);
    }

    /// Returns when the sender has gone.
    void receive(LslInlet& inlet, Courier& courier) {
        std::vector<float> row(width_);
        for (Clock::time_point heard = Clock::now(); !courier.closed();) {
            std::optional<double> last;
            for (std::size_t count = 0; count * width_ < (std::size_t{1} << 18U); ++count) {
                const std::optional<double> stamp = inlet.pull(row, count == 0 ? 0.02 : 0);
                if (!stamp) {
                    break;
                }
                last = stamp;
                counter_->push(*stamp);
                held_.insert(held_.end(), row.begin(), row.end());
            }
            if (last) {
                heard = Clock::now();
                compare_clocks(*last, inlet.correction(), courier);
            }
            tend_markers(courier);
            // A pulled cable sends no word, but the sender then stops answering the search too.
            const bool vanished = seconds_since(heard) > 5 &&
                                  std::ranges::none_of(finder_->streams(), [&](const auto& each) {
                                      return each.info.uid == uid_;
                                  });
            pass_on(inlet.lost() || seconds_since(heard) > 1.5, heard, courier);
            if (inlet.lost() || vanished) {
                choice_.forget(uid_);
                return;
            }
        }
    }

    /// Some senders stamp by the calendar, or count from 0. Their markers can be placed only by
    /// when the samples arrive, and nothing shows how old those are.
    void compare_clocks(double stamp, double correction, Courier& courier) {
        correction_ = correction;
        const double age = Lsl::library().local_clock() - (stamp + correction);
        if (!foreign_) {
            foreign_ = trusts_arrival_ || !(age > -1 && age < 60);
            if (*foreign_ && !trusts_arrival_) {
                courier.warn(fmt::format(
                    "its stamps are {:.0f} s from LSL's clock, so no pulse goes out; if the "
                    "samples are fresh and only their stamps are wrong, add ?clock=arrival",
                    std::abs(age)));
            }
        }
        if (*foreign_) {
            // The least age counts as none. It may creep up, as the two clocks drift apart.
            const double crept =
                least_age_ + 1e-3 * seconds_since(std::exchange(compared_, Clock::now()));
            least_age_ = age < crept || age > crept + 60 ? age : crept;
        }
    }

    /// Posts the samples that have been given numbers, a block for each unbroken run.
    void pass_on(bool now, Clock::time_point arrived, Courier& courier) {
        ArrivedBlock block{{.channels = width_}, arrived};
        const auto post = [&] {
            const std::size_t bytes = block.values.size() * sizeof(float);
            if (bytes > 0) {
                courier.post([own = std::exchange(block, {{.channels = width_}, arrived})](
                                 Inbox& inbox) mutable { inbox.add_numbered(std::move(own)); },
                             bytes);
            }
        };
        while (auto placed = counter_->pop(now)) {
            if (placed->restart || placed->number != block.end_sample()) {
                post();
                block.first_sample = placed->number;
                block.break_before = placed->restart;
            }
            const auto end = held_.begin() + static_cast<std::ptrdiff_t>(width_);
            block.values.insert(block.values.end(), held_.begin(), end);
            held_.erase(held_.begin(), end);
            const double stamped = placed->time + correction_;
            placed->time = stamped + (foreign_ == true ? least_age_ : 0);
            block.stamp = trusts_arrival_ ? placed->time : stamped;
            placer_.pass(*placed, counter_->period(), block.events);
        }
        post();
        tell_of_findings(courier);
    }

    void tell_of_findings(Courier& courier) {
        if (const auto rate = counter_->other_rate();
            rate && !std::exchange(warned_of_rate_, true)) {
            courier.warn(
                fmt::format("its stamps show {:.4g} Hz, which is not the rate that it states; "
                            "--rate corrects it",
                            *rate));
        }
        if (counter_->shortest_loss() > 1 && !std::exchange(told_of_jitter_, true)) {
            courier.note(fmt::format(
                "its stamps jitter, so losses of under about {:.0f} samples are not seen",
                counter_->shortest_loss()));
        }
        if (const std::uint64_t early = std::exchange(placer_.too_early, 0); early > 0) {
            courier.note(fmt::format(
                "markers from before the first sample of its run are left out: {}", early));
        }
    }

    std::string address_;
    bool describes_;
    std::optional<double> given_rate_;
    bool trusts_arrival_ = false;
    SenderChoice choice_;
    MarkerInlets markers_;
    std::optional<LslFinder> finder_;
    Clock::time_point looked_;
    std::string uid_;
    std::size_t width_ = 0;
    std::optional<StampCounter> counter_;
    std::deque<float> held_;  ///< The samples that the counter has not yet placed.
    MarkerPlacer placer_;
    double correction_ = 0;
    std::optional<bool> foreign_;  ///< Whether the stamps are by another clock than LSL's.
    double least_age_ = std::numeric_limits<double>::infinity();
    Clock::time_point compared_;
    bool warned_of_rate_ = false;
    bool told_of_jitter_ = false;
};

}  // namespace

std::unique_ptr<Source> open_lsl_source(const std::string& address, const SourceOptions& options,
                                        Context context) {
    LslAddress place(address);
    const auto receiver = std::make_shared<LslReceiver>(place, options);
    return rig_source(
        place.text,
        threaded_feed([receiver](Courier& courier) { receiver->run(courier); }, context.loop),
        options, context);
}

}  // namespace neuromode
