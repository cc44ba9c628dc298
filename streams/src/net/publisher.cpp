// The sending end of our protocol (docs/protocol.md). A ROUTER socket gives each subscriber a
// queue of its own, so that drops are counted exactly and the end marker is never among them.

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <random>
#include <utility>
#include <vector>

#include "kinds.hpp"
#include "net/endpoint.hpp"
#include "net/keys.hpp"
#include "net/outbox.hpp"
#include "net/wire.hpp"
#include "neuromode/streams/stimulator.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t largest_block = std::size_t{1} << 20U;
constexpr std::size_t largest_queue = std::size_t{16} << 20U;
constexpr std::int64_t largest_request = 4096;
constexpr auto heartbeat_interval = 500ms;
/// How long the end waits for a subscriber that takes nothing, where waiting is not promised.
constexpr auto linger = 3s;

std::uint64_t new_run_id() {
    std::random_device random;
    return std::uint64_t{random()} << 32U | random();
}

std::uint64_t wall_time_ns() {
    const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
    return static_cast<std::uint64_t>(now.count());
}

class Publisher final : public Sink {
public:
    Publisher(const std::string& address, const SinkOptions& options, Context context)
        : address_(address), options_(options), context_(context) {
        socket_.set(zmq::sockopt::linger, 0);
        socket_.set(zmq::sockopt::router_mandatory, 1);
        socket_.set(zmq::sockopt::sndhwm, 0);
        socket_.set(zmq::sockopt::maxmsgsize, largest_request);
        bind_socket(socket_, address, options.security);
        message_.set_version(wire_version);
        message_.set_run_id(new_run_id());
    }

    void start(const Description& description) override {
        description_ = description;
        description_.delivery = options_.delivery.value_or(description.delivery);
        next_sample_ = description.first_sample;
        if (const std::size_t size = description_frame()->size(); size > largest_message) {
            throw Error(fmt::format(
                "{}: the channels' names take {} bytes, over the limit of 64 MiB", address_, size));
        }
        watch_.emplace(context_.loop, socket_.get(zmq::sockopt::fd), [this] { serve(); });
        ticker_.emplace(context_.loop, 100ms, [this] { beat(); });
    }

    void await_audience() override {
        wait_for_subscribers(options_.wait_for.value_or(lossless() ? 1 : 0));
    }

    void write(const Block& block) override {
        const std::size_t most =
            std::max<std::size_t>(1, largest_block / sizeof(float) / block.channels);
        for (std::size_t row = 0; row < block.samples(); row += most) {
            const std::size_t samples = std::min(most, block.samples() - row);
            serve();
            if (lossless()) {
                wait_for_room();
            }
            publish(block, row, samples);
        }
        next_sample_ = block.end_sample();
    }

    [[nodiscard]] bool keeps_events() const override { return true; }

    /// A subscriber that loses blocks still gets the events, until its queue is twice as long.
    void annotate(std::span<const Event> events) override {
        serve();
        if (lossless()) {
            wait_for_room();
        }
        while (!events.empty()) {
            message_.mutable_heartbeat();
            for (std::size_t bytes = 0; !events.empty() && bytes < largest_block;
                 events = events.subspan(1)) {
                to_wire(events.front(), *message_.add_markers());
                bytes += sizeof(Event) + events.front().name.size();
            }
            const Frame bytes = frame();
            for (Outbox& subscriber : subscribers_) {
                if (lossless() || subscriber.queued_bytes() < 2 * largest_queue) {
                    subscriber.send(bytes);
                } else {
                    counters_.dropped_events += static_cast<std::uint64_t>(message_.markers_size());
                }
            }
            message_.clear_markers();
        }
        remove_disconnected();
    }

    bool write_event(const Pulse& pulse) override {
        serve();
        wire::Event& event = *message_.mutable_event();
        event.set_trigger(printable(pulse.trigger));
        event.set_sample(pulse.sample);
        event.set_line(pulse.line);
        event.set_width_seconds(std::chrono::duration<double>(pulse.width).count());
        event.set_send_time_ns(wall_time_ns());
        const Frame bytes = frame();
        bool sent = false;
        for (Outbox& subscriber : subscribers_) {
            if (!is_full(subscriber) && subscriber.send(bytes)) {
                sent = true;
            }
        }
        remove_disconnected();
        return sent;
    }

    void announce_end(const std::string& failure) override {
        if (!watch_ || end_frame_) {
            return;
        }
        serve();
        message_.mutable_end()->set_end_sample(next_sample_);
        message_.mutable_end()->set_error(printable(failure));
        end_frame_ = frame();
        for (Outbox& subscriber : subscribers_) {
            subscriber.send(end_frame_);
        }
        remove_disconnected();
    }

    void finish(const std::string& failure) override {
        announce_end(failure);
        // Closing would discard what is queued, so wait until each subscriber has left.
        Clock::time_point moved = Clock::now();
        std::size_t before = queued_bytes();
        bool announced = false;
        while (!subscribers_.empty() && !context_.loop.aborting()) {
            if (const std::size_t now = queued_bytes(); std::exchange(before, now) > now) {
                moved = Clock::now();
            }
            if (Clock::now() - moved > linger) {
                if (!lossless() || context_.loop.stopping()) {
                    break;
                }
                if (!std::exchange(announced, true)) {
                    context_.reporter.note(address_ +
                                           ": waiting for a subscriber to take the rest");
                }
            }
            context_.loop.wait(100ms);
        }
        counters_.vanished += subscribers_.size();
        if (!subscribers_.empty()) {
            context_.reporter.warn(fmt::format(
                "{}: closed before {} of its subscribers confirmed the end at sample {}; they may "
                "lack what was still on its way",
                address_, subscribers_.size(), next_sample_));
        }
        ticker_.reset();
        watch_.reset();
    }

    [[nodiscard]] SinkCounters counters() const override {
        SinkCounters all = counters_;
        all.refused = gatekeeper_.refused();
        return all;
    }

private:
    [[nodiscard]] bool lossless() const { return description_.delivery == Delivery::lossless; }
    [[nodiscard]] Frame frame() const {
        return std::make_shared<std::string>(message_.SerializeAsString());
    }
    [[nodiscard]] static bool is_full(const Outbox& subscriber) {
        return subscriber.queued_bytes() >= largest_queue;
    }
    [[nodiscard]] std::size_t queued_bytes() const {
        std::size_t total = 0;
        for (const Outbox& subscriber : subscribers_) {
            total += subscriber.queued_bytes();
        }
        return total;
    }

    Frame description_frame() {
        describe(description_, next_sample_, *message_.mutable_description());
        return frame();
    }

    void wait_for_subscribers(std::size_t count) {
        const Clock::time_point since = Clock::now();
        bool announced = false;
        for (serve(); subscribers_.size() < count && !context_.loop.stopping();) {
            if (Clock::now() - since > 1s && !std::exchange(announced, true)) {
                context_.reporter.note(fmt::format("waiting for {} subscriber{} on {}", count,
                                                   count == 1 ? "" : "s", address_));
            }
            context_.loop.wait(100ms);
        }
    }

    /// After one Ctrl-C there is at most a block more to send, and it may overfill the queue.
    void wait_for_room() {
        while (std::ranges::any_of(subscribers_, is_full) && !context_.loop.stopping()) {
            context_.loop.wait(1ms);
        }
        if (subscribers_.empty() && options_.wait_for != 0) {
            wait_for_subscribers(1);
        }
    }

    void publish(const Block& block, std::size_t row, std::size_t samples) {
        next_sample_ = block.first_sample + row + samples;
        if (subscribers_.empty()) {
            counters_.unheard += samples;
            return;
        }
        wire::Block head;
        head.set_first_sample(block.first_sample + row);
        head.set_break_before(block.break_before && row == 0);
        head.set_send_time_ns(wall_time_ns());
        const Frame bytes = std::make_shared<std::string>(block_message(
            message_.run_id(), head,
            std::span(block.values).subspan(row * block.channels, samples * block.channels)));
        for (Outbox& subscriber : subscribers_) {
            if (!lossless() && is_full(subscriber)) {
                counters_.dropped += samples;
            } else {
                subscriber.send(bytes);
            }
        }
        remove_disconnected();
    }

    /// Follows every round of sends. A subscriber that leaves properly sends LEAVE and disconnects
    /// at once, so a send can fail while that request is still unread. The requests are therefore
    /// read first, and only a subscriber that is still listed afterwards has vanished.
    void remove_disconnected() {
        if (std::ranges::none_of(subscribers_, &Outbox::disconnected)) {
            return;
        }
        serve();
        const std::size_t vanished =
            std::erase_if(subscribers_, std::mem_fn(&Outbox::disconnected));
        counters_.vanished += vanished;
        for (std::size_t i = 0; i < vanished; ++i) {
            context_.reporter.warn(
                fmt::format("{}: a subscriber vanished, and may lack any of the samples before {}",
                            address_, next_sample_));
        }
    }

    /// Tells idle subscribers that the stream is alive, which also finds those that have gone.
    void beat() {
        serve();
        for (Outbox& subscriber : subscribers_) {
            if (subscriber.queued_bytes() == 0 &&
                Clock::now() - subscriber.last_send() >= heartbeat_interval) {
                message_.mutable_heartbeat();
                subscriber.send(frame());
            }
        }
        remove_disconnected();
        serve();  // A send may have used up the wake-up of a request.
    }

    void serve() {
        zmq::message_t peer;
        zmq::message_t body;
        for (int served = 0; served < 256 && try_receive(socket_, peer); ++served) {
            std::size_t frames = 0;
            for (bool more = true; more && try_receive(socket_, body); more = body.more()) {
                ++frames;
            }
            wire::Request request;
            if (frames == 1 && request.ParseFromArray(body.data(), static_cast<int>(body.size())) &&
                request.version() <= wire_version && wire::Request::Kind_IsValid(request.kind())) {
                answer(peer.to_string(), request);
            } else if (++counters_.malformed == 1) {
                context_.reporter.warn(address_ +
                                       ": skipped a request that is not of protocol version 1");
            }
        }
    }

    void answer(const std::string& peer, const wire::Request& request) {
        const wire::Request::Kind kind = request.kind();
        const auto known = std::ranges::find(subscribers_, peer, &Outbox::peer);
        if (known != subscribers_.end()) {
            if (kind == wire::Request::LEAVE) {
                subscribers_.erase(known);
                if (lossless() && request.next_sample() < next_sample_) {
                    counters_.dropped += next_sample_ - request.next_sample();
                    context_.reporter.warn(
                        fmt::format("{}: a subscriber left at sample {}, when {} had been sent",
                                    address_, request.next_sample(), next_sample_));
                }
            }
        } else if (kind != wire::Request::LEAVE) {
            Outbox outbox(socket_, peer);
            if (outbox.send(description_frame()) && kind == wire::Request::SUBSCRIBE &&
                (!end_frame_ || outbox.send(end_frame_))) {
                subscribers_.push_back(std::move(outbox));
            }
        }
    }

    std::string address_;
    SinkOptions options_;
    Context context_;
    zmq::context_t zmq_;
    Gatekeeper gatekeeper_{zmq_, address_, options_.security, context_};
    zmq::socket_t socket_{zmq_, zmq::socket_type::router};
    std::optional<Watch> watch_;
    std::optional<Ticker> ticker_;
    Description description_;
    wire::Message message_;
    Frame end_frame_;
    std::vector<Outbox> subscribers_;
    std::uint64_t next_sample_ = 0;
    SinkCounters counters_;
};

}  // namespace

std::unique_ptr<Sink> open_publisher(const std::string& address, const SinkOptions& options,
                                     Context context) {
    return std::make_unique<Publisher>(address, options, context);
}

}  // namespace neuromode
