// The receiving end of our protocol (docs/protocol.md): what its messages mean for the stream.

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "events/queue.hpp"
#include "kinds.hpp"
#include "net/freshness.hpp"
#include "net/subscription.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

class Subscriber final : public Source {
public:
    Subscriber(const std::string& address, const SourceOptions& options, Context context)
        : address_(address),
          context_(context),
          subscribes_(!options.describe_only),
          max_age_(options.max_age),
          follows_(options.follow),
          link_(address, options, context) {
        while (description_.channels.empty()) {
            if (!link_.receive(position())) {
                throw Stopped();
            }
            if (message_.has_description()) {
                description_ = from_wire(message_.description());
            } else {
                link_.skip("it came before the description");
            }
        }
        run_id_ = message_.run_id();
        next_sample_ = description_.first_sample;
        if (next_sample_ > 0 && subscribes_) {
            context_.reporter.note(fmt::format("joined {} at sample {}", address_, next_sample_));
        }
    }

    ~Subscriber() override {
        try {
            link_.leave(sent_position());
        } catch (const std::exception&) {  // The publisher then sees that we vanished.
        }
    }

    bool read(Block& block, std::size_t limit) override {
        while (!has_news()) {
            if (!link_.receive(position())) {
                link_.leave(sent_position());
                return false;
            }
            handle_message();
        }
        const std::size_t width = description_.channels.size();
        block.resize(std::min(limit, unread_.size() / row_bytes()), width);
        block.first_sample = next_sample_;
        block.break_before = std::exchange(broken_, false);
        next_sample_ = block.end_sample();
        events_.attach(block, ended_ && unread_.empty());
        if (block.samples() > 0) {
            std::memcpy(block.values.data(), unread_.data(), block.samples() * row_bytes());
            unread_.remove_prefix(block.samples() * row_bytes());
            return true;
        }
        if (std::exchange(tail_missing_, false) || !block.events.empty()) {
            return true;
        }
        if (!message_.end().error().empty()) {
            throw Error(fmt::format("{}: the publisher failed: {}", address_,
                                    printable(message_.end().error())));
        }
        return false;
    }

    [[nodiscard]] bool ready() override {
        for (int tries = 0; tries < 1000 && !has_news(); ++tries) {
            const auto found = link_.take(position());
            if (found == Subscription::Found::nothing) {
                return false;
            }
            if (found == Subscription::Found::message) {
                handle_message();
            }
        }
        return has_news();
    }

    [[nodiscard]] SourceCounters counters() const override {
        SourceCounters now = counters_;
        now.idle = link_.idle();
        now.malformed = link_.malformed();
        return now;
    }

private:
    [[nodiscard]] std::size_t row_bytes() const {
        return description_.channels.size() * sizeof(float);
    }

    [[nodiscard]] bool has_news() const { return !unread_.empty() || ended_ || tail_missing_; }

    /// Unset until the stream has been described.
    [[nodiscard]] std::optional<std::uint64_t> position() const {
        return description_.channels.empty() ? std::nullopt : std::optional(next_sample_);
    }
    /// The next sample, by the publisher's numbers.
    [[nodiscard]] std::uint64_t sent_position() const { return next_sample_ - renumbering_; }

    void handle_message() {
        if (message_.has_description()) {
            rejoin();
        } else if (message_.run_id() != run_id_) {
            link_.skip("its run has not been described");
        } else if (message_.has_block()) {
            take_block(message_.block());
        } else if (message_.has_end()) {
            take_end(message_.end());
        } else if (message_.has_event()) {
            context_.reporter.note(fmt::format("{}: trigger {} at sample {}", address_,
                                               excerpt(message_.event().trigger()),
                                               message_.event().sample()));
        } else if (!message_.has_heartbeat()) {
            link_.skip("it has no body that this version knows");
        }
        if (message_.run_id() == run_id_) {
            take_markers();
        }
    }

    void take_markers() {
        for (const wire::Marker& marker : message_.markers()) {
            Event event = from_wire(marker);
            event.sample += renumbering_;
            const bool repeated = replaying_ && event.known_at() < next_sample_;
            if (!repeated && !events_.add(std::move(event))) {
                link_.skip("a million of its markers are waiting for their samples");
                return;
            }
        }
    }

    void take_end(const wire::End& message) {
        const std::uint64_t end =
            std::min(message.end_sample(), largest_sample_number) + renumbering_;
        tail_missing_ = end > next_sample_ || std::exchange(skipped_last_, false);
        next_sample_ = std::max(next_sample_, end);
        ended_ = !follows_;
        const std::uint64_t promised = description_.first_sample + description_.samples.value_or(0);
        if (end < promised && message.error().empty()) {
            context_.reporter.warn(fmt::format("{}: the publisher stopped at sample {} of {}",
                                               address_, end, promised));
        }
        if (ended_) {
            link_.leave(sent_position());
            return;
        }
        if (!message.error().empty()) {
            context_.reporter.warn(
                fmt::format("{}: the publisher failed: {}", address_, printable(message.error())));
        }
        context_.reporter.note(fmt::format("{} has ended at sample {}; waiting for its next run",
                                           address_, next_sample_));
        link_.send(wire::Request::LEAVE, sent_position());
    }

    void take_block(const wire::Block& block) {
        const std::uint64_t first = block.first_sample() + renumbering_;
        if (block.values().size() % row_bytes() != 0) {
            link_.skip(fmt::format("its {} bytes are not whole samples of {} channels",
                                   block.values().size(), description_.channels.size()));
        } else if (replaying_ && first < next_sample_) {
            const std::uint64_t samples = block.values().size() / row_bytes();
            const std::uint64_t repeated = std::min(samples, next_sample_ - first);
            counters_.received += samples - repeated;
            unread_ = std::string_view(block.values()).substr(repeated * row_bytes());
            replaying_ = repeated == samples;
        } else if (first < next_sample_ || first > largest_sample_number) {
            link_.skip(fmt::format("it starts at sample {} when {} is next", first, next_sample_));
        } else if (!block.values().empty()) {
            const std::size_t samples = block.values().size() / row_bytes();
            counters_.received += samples;
            next_sample_ = first;
            broken_ = broken_ || block.break_before();
            if (is_stale(block.send_time_ns())) {
                counters_.dropped += samples;
                next_sample_ += samples;
                skipped_last_ = true;
            } else {
                unread_ = block.values();
                skipped_last_ = false;
            }
        }
    }

    bool is_stale(std::uint64_t send_time_ns) {
        if (send_time_ns == 0) {
            return false;
        }
        const std::chrono::duration<double> now =
            std::chrono::system_clock::now().time_since_epoch();
        const double age = now.count() - 1e-9 * static_cast<double>(send_time_ns);
        counters_.age = std::max(age, 0.0);
        const bool stale = max_age_ && description_.delivery == Delivery::live &&
                           freshness_.is_stale(age, *max_age_);
        if (stale && counters_.dropped == 0) {
            context_.reporter.warn(
                fmt::format("{}: more than {:g} s behind at sample {}; skipping to fresh data "
                            "whenever that happens (--max-age)",
                            address_, *max_age_, next_sample_));
        }
        return stale;
    }

    /// A second description follows a reconnection, to the same run or to a new one.
    void rejoin() {
        const Description latest = from_wire(message_.description());
        if (latest.channels != description_.channels || latest.rate != description_.rate) {
            throw Error(fmt::format(
                "{}: the publisher came back with other channels or another rate", address_));
        }
        ++counters_.reconnects;
        freshness_ = {};
        if (std::exchange(run_id_, message_.run_id()) == run_id_) {
            return;
        }
        ++counters_.restarts;
        replaying_ = latest.replays && renumbering_ == 0;
        if (replaying_) {
            context_.reporter.warn(
                fmt::format("{}: the publisher restarted from a checkpoint at sample {}; going on "
                            "from sample {}",
                            address_, latest.first_sample, next_sample_));
            return;
        }
        broken_ = true;
        counters_.renumberings += latest.first_sample < next_sample_ ? 1 : 0;
        renumbering_ = next_sample_ - std::min(next_sample_, latest.first_sample);
        events_.add(Event::of_restart(latest.first_sample + renumbering_));
        context_.reporter.warn(
            fmt::format("{}: the publisher restarted; its sample {} is sample {} here", address_,
                        latest.first_sample, latest.first_sample + renumbering_));
    }

    std::string address_;
    Context context_;
    bool subscribes_;
    std::optional<double> max_age_;
    bool follows_;
    Subscription link_;
    const wire::Message& message_ = link_.message();
    bool replaying_ = false;  ///< A resumed run has not yet passed the samples that we have.
    Freshness freshness_;
    EventQueue events_;
    bool skipped_last_ = false;
    std::string_view unread_;  ///< Of the values in `message_`.
    std::uint64_t run_id_ = 0;
    std::uint64_t next_sample_ = 0;
    std::uint64_t renumbering_ = 0;  ///< Keeps numbers rising when a new run starts lower.
    bool broken_ = false;
    bool ended_ = false;
    bool tail_missing_ = false;
    SourceCounters counters_;
};

}  // namespace

std::unique_ptr<Source> open_subscriber(const std::string& address, const SourceOptions& options,
                                        Context context) {
    return std::make_unique<Subscriber>(address, options, context);
}

}  // namespace neuromode
