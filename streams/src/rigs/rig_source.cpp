// What all live rigs share: waiting, telling of silence, and skipping what has queued too long.

#include <fmt/core.h>

#include <exception>
#include <utility>

#include "events/queue.hpp"
#include "neuromode/streams/lateness.hpp"
#include "rigs/feed.hpp"
#include "vigil.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

class RigSource final : public Source {
public:
    RigSource(const std::string& address, std::unique_ptr<Feed> feed, const SourceOptions& options,
              Context context)
        : inbox_(address, context.reporter),
          feed_(std::move(feed)),
          loop_(context.loop),
          given_rate_(options.rate),
          max_age_(options.max_age) {
        while (!ready()) {
            if (loop_.stopping()) {
                throw Stopped();
            }
            if (options.describe_only &&
                seconds_since(heard_) > (address.starts_with("lsl:") ? 8 : 5)) {
                throw Error(
                    fmt::format("{}: no samples came within {:.0f} s; is the rig acquiring?",
                                address, seconds_since(heard_)));
            }
            wait();
        }
        throw_if_failed();
        description_ = inbox_.description;
        if (current_.stamp) {
            description_.clock = [this](std::uint64_t sample) {
                const auto ahead = static_cast<std::int64_t>(sample + 1 - current_.end_sample());
                return current_.stamp.value_or(0) +
                       static_cast<double>(ahead) /
                           given_rate_.value_or(description_.rate.value_or(1));
            };
        }
    }

    bool read(Block& block, std::size_t limit) override {
        while (!ready()) {
            if (loop_.stopping()) {
                return false;
            }
            wait();
        }
        throw_if_failed();
        current_.slice(taken_, std::min(limit, current_.samples() - taken_), block);
        taken_ += block.samples();
        events_.attach(block);
        return true;
    }

    [[nodiscard]] bool ready() override {
        vigil_.look(false);
        for (int tries = 0; tries < 4096 && taken_ == current_.samples(); ++tries) {
            if (!inbox_.blocks.empty()) {
                take_block();
            } else if (failure_) {
                return true;
            } else if (!pump()) {
                vigil_.look(true);
                waited_ = idle_ = true;
                announce_silence();
                break;
            }
        }
        return taken_ < current_.samples();
    }

    [[nodiscard]] SourceCounters counters() const override {
        SourceCounters now = inbox_.counters;
        now.idle = seconds_since(heard_);
        return now;
    }

private:
    /// False if nothing has come. A failure is kept until the blocks before it have been read.
    bool pump() {
        try {
            if (feed_->pump(inbox_)) {
                return true;
            }
            inbox_.release_held(!loop_.stopping());
        } catch (const Error&) {
            failure_ = std::current_exception();
            inbox_.release_held(false);
        }
        return failure_ || !inbox_.blocks.empty();
    }

    void throw_if_failed() const {
        if (failure_ && taken_ == current_.samples()) {
            std::rethrow_exception(failure_);
        }
    }

    void wait() {
        if (std::exchange(idle_, false)) {
            loop_.wait(50ms);
            vigil_.look(true);
        } else {
            loop_.poll();
        }
    }

    void take_block() {
        const bool broken = skipping_ && current_.break_before;
        current_ = std::move(inbox_.blocks.front());
        inbox_.blocks.pop_front();
        if (current_.break_before) {
            events_.add(Event::of_restart(current_.first_sample));
        }
        current_.break_before = current_.break_before || broken;
        // The events of a block that is skipped go on with the next.
        for (Event& event : std::exchange(current_.events, {})) {
            if (!events_.add(std::move(event))) {
                inbox_.skip("a million events are waiting for their samples");
            }
        }
        heard_ = Clock::now();
        idle_ = false;
        if (std::exchange(announced_, false) && !description_.channels.empty()) {
            inbox_.note("it is back");
        }
        // A rig that paused also looks late by its numbers, but then nothing queued up here.
        SourceCounters& counters = inbox_.counters;
        counters.age = 0;
        if (const auto rate = given_rate_ ? given_rate_ : inbox_.description.rate) {
            counters.age =
                std::min(vigil_.longest_wait(),
                         lateness_.observe(static_cast<double>(current_.end_sample()) / *rate,
                                           std::exchange(waited_, false)));
        }
        counters.age = std::max(counters.age, seconds_since(current_.arrived));
        // Once behind, it skips down to half the limit, so that gaps are few.
        skipping_ = max_age_ && counters.age > (skipping_ ? *max_age_ / 2 : *max_age_);
        taken_ = skipping_ ? current_.samples() : 0;
        if (skipping_ && counters.dropped == 0) {
            inbox_.warn(
                fmt::format("more than {:g} s behind at sample {}; skipping to fresh data whenever "
                            "that happens (--max-age)",
                            *max_age_, current_.first_sample));
        }
        counters.dropped += taken_;
    }

    void announce_silence() {
        const bool begun = !description_.channels.empty();
        if (seconds_since(heard_) < (begun ? 3 : 1) || std::exchange(announced_, true)) {
            return;
        }
        if (begun) {
            inbox_.warn(fmt::format(
                "silent for 3 s at sample {}; waiting for it to come back (Ctrl-C ends cleanly)",
                current_.end_sample()));
        } else {
            inbox_.note("waiting for samples");
        }
    }

    Inbox inbox_;
    std::unique_ptr<Feed> feed_;
    EventLoop& loop_;
    std::optional<double> given_rate_;
    std::optional<double> max_age_;
    ArrivedBlock current_;
    EventQueue events_;
    std::size_t taken_ = 0;
    Lateness lateness_;
    Clock::time_point heard_ = Clock::now();
    Vigil vigil_;
    std::exception_ptr failure_;
    bool waited_ = false;
    bool idle_ = false;
    bool skipping_ = false;
    bool announced_ = false;
};

class TcpFeed final : public Feed {
public:
    TcpFeed(TcpLink link, std::unique_ptr<StreamDecoder> decoder, EventLoop& loop)
        : link_(std::move(link)), decoder_(std::move(decoder)), loop_(loop) {}

    bool pump(Inbox& inbox) override {
        if (!watch_) {
            if (!decoder_->prepare(inbox) || !link_.connect()) {
                return false;
            }
            inbox.counters.reconnects += std::exchange(was_connected_, true) ? 1 : 0;
            decoder_->begin_connection(inbox);
            heard_ = Clock::now();
            watch_.emplace(loop_, link_.descriptor());
        }
        const std::size_t before = bytes_.size();
        bool alive = link_.receive(bytes_);
        if (bytes_.size() > before) {
            heard_ = Clock::now();
        } else if (alive) {
            alive = !decoder_->is_abandoned(inbox, seconds_since(heard_));
            if (alive) {
                watch_->arm();
                return false;
            }
        }
        std::string_view rest = bytes_;
        if (!alive && !rest.empty()) {
            inbox.skip("the connection was lost in the middle of it");
        }
        alive = alive && decoder_->decode(rest, inbox);
        bytes_.erase(0, alive ? bytes_.size() - rest.size() : bytes_.size());
        if (!alive) {
            watch_.reset();
            link_.close();
        }
        return true;
    }

private:
    TcpLink link_;
    std::unique_ptr<StreamDecoder> decoder_;
    EventLoop& loop_;
    std::optional<Watch> watch_;  ///< While connected.
    std::string bytes_;
    Clock::time_point heard_;
    bool was_connected_ = false;
};

}  // namespace

std::unique_ptr<Feed> tcp_feed(TcpLink link, std::unique_ptr<StreamDecoder> decoder,
                               EventLoop& loop) {
    return std::make_unique<TcpFeed>(std::move(link), std::move(decoder), loop);
}

std::unique_ptr<Source> rig_source(const std::string& address, std::unique_ptr<Feed> feed,
                                   const SourceOptions& options, Context context) {
    return std::make_unique<RigSource>(address, std::move(feed), options, context);
}

}  // namespace neuromode
