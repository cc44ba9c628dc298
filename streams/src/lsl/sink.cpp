// Outlets of Lab Streaming Layer: one for a stream's samples, and one for markers.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "kinds.hpp"
#include "lsl/library.hpp"
#include "neuromode/streams/lateness.hpp"
#include "neuromode/streams/stimulator.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

/// An inlet that loses its outlet also loses what it has not yet read.
constexpr auto lsl_linger = 500ms;

/// Its `source_id` is the same in every run, so that a recorder finds it again after a restart.
LslObject make_outlet(const std::string& name, const std::string& type,
                      const std::vector<Channel>& channels, double rate) {
    const Lsl& lsl = Lsl::library();
    const std::string what = "the outlet " + excerpt(name);
    const LslObject info =
        own_lsl(lsl.create_streaminfo(
                    name.c_str(), type.c_str(), static_cast<std::int32_t>(channels.size()), rate,
                    rate > 0 ? Lsl::float32 : Lsl::string, (own_lsl_prefix() + name).c_str()),
                lsl.destroy_streaminfo, what);
    const Lsl::Handle list = lsl.append_child(lsl.get_desc(info.get()), "channels");
    for (const Channel& channel : channels) {
        const Lsl::Handle entry = lsl.append_child(list, "channel");
        lsl.append_child_value(entry, "label", printable(channel.name).c_str());
        lsl.append_child_value(entry, "unit", printable(channel.unit).c_str());
    }
    const auto seconds = static_cast<std::int32_t>(
        std::clamp(6e7 / std::max(rate * static_cast<double>(channels.size()), 1.0), 2.0, 360.0));
    return own_lsl(lsl.create_outlet(info.get(), 0, seconds), lsl.destroy_outlet, what);
}

void push_marker(const LslObject& outlet, const std::string& text, double stamp) {
    const char* pointer = text.c_str();
    Lsl::library().push_sample_strtp(outlet.get(), &pointer, stamp, 1);
}

bool is_heard(const LslObject& outlet) {
    return outlet && Lsl::library().have_consumers(outlet.get()) > 0;
}

LslAddress outlet_address(const std::string& address, const Security& security) {
    LslAddress place(address);
    if (!security.insecure) {
        place.parameters.refuse(
            "LSL has no keys and listens on every interface, so an outlet needs --insecure");
    }
    return place;
}

class LslSink final : public Sink {
public:
    LslSink(LslAddress address, const SinkOptions& options, Context context)
        : address_(std::move(address)),
          options_(options),
          context_(context),
          type_(address_.parameters.text("type").value_or("Neuromode")) {
        address_.parameters.reject_unknown();
        static_cast<void>(Lsl::library());
    }

    void start(const Description& description) override {
        description_ = description;
        if (!description.rate || description.channels.size() > 65536) {
            address_.parameters.refuse(
                "an outlet needs a sampling rate (--rate), and takes up to 65,536 channels");
        }
        if (options_.delivery.value_or(description.delivery) != Delivery::live) {
            address_.parameters.refuse(
                "LSL cannot make a source wait, and would drop samples uncounted: add --realtime, "
                "or --delivery live");
        }
        samples_ = make_outlet(address_.name, type_, description.channels, *description.rate);
        markers_ = make_outlet(address_.name + "-events", "Markers", {{"event"}}, 0);
    }

    void await_audience() override {
        const Clock::time_point since = Clock::now();
        for (bool announced = false;
             options_.wait_for > 0 && !is_heard(samples_) && !context_.loop.stopping();
             context_.loop.wait(20ms)) {
            if (seconds_since(since) > 1 && !std::exchange(announced, true)) {
                context_.reporter.note("waiting for an inlet on " + address_.text);
            }
        }
    }

    void write(const Block& block) override {
        if (block.samples() == 0) {
            return;
        }
        if (block.break_before) {
            lateness_ = {};
        }
        const double rate = description_.rate.value();
        const double end = static_cast<double>(block.end_sample() - 1) / rate;
        origin_ = Lsl::library().local_clock() - lateness_.observe(end, true) - end;
        stamps_.resize(block.samples());
        for (std::size_t row = 0; row < block.samples(); ++row) {
            stamps_[row] = stamp_of(block.first_sample + row);
        }
        values_ = block.values;
        if (description_.marks_silence) {
            std::ranges::replace_if(values_, is_silence, options_.silence_as_nan ? no_value : 0.0F);
        }
        counters_.unheard += is_heard(samples_) ? 0 : block.samples();
        if (Lsl::library().push_chunk_ftnp(samples_.get(), values_.data(), values_.size(),
                                           stamps_.data(), 1) != 0) {
            throw Error(address_.text + ": liblsl refused a block");
        }
        send_events();
    }

    [[nodiscard]] bool keeps_events() const override { return true; }
    void annotate(std::span<const Event> events) override {
        waiting_.insert(waiting_.end(), events.begin(), events.end());
    }

    void finish(const std::string& /*failure*/) override {
        if (!stamps_.empty()) {
            send_events();
        }
        for (const Clock::time_point since = Clock::now();
             (is_heard(samples_) || is_heard(markers_)) && Clock::now() - since < lsl_linger &&
             !context_.loop.aborting();) {
            context_.loop.wait(20ms);
        }
        samples_.reset();
        markers_.reset();
    }

    [[nodiscard]] SinkCounters counters() const override { return counters_; }

private:
    /// The source's own time if it has one, so that a recorder sets input and output side by side.
    [[nodiscard]] double stamp_of(std::uint64_t sample) const {
        return description_.clock
                   ? description_.clock(sample)
                   : origin_ + static_cast<double>(sample) / description_.rate.value();
    }

    void send_events() {
        for (const Event& event : std::exchange(waiting_, {})) {
            std::string text = event.name;
            if (!event.outcome.empty()) {
                text += "=" + event.outcome;
            } else if (event.value != 1) {
                text += fmt::format("={}", event.value);
            }
            push_marker(markers_, text, stamp_of(event.sample) + event.offset);
        }
    }

    LslAddress address_;
    SinkOptions options_;
    Context context_;
    std::string type_;
    Description description_;
    LslObject samples_;
    LslObject markers_;
    Lateness lateness_;
    double origin_ = 0;  ///< When sample 0 would have come, had it been as punctual as the best.
    std::vector<double> stamps_;
    std::vector<float> values_;
    std::vector<Event> waiting_;  ///< For their block, which sets their time.
    SinkCounters counters_;
};

/// Each pulse is a marker with its trigger's name, stamped as it leaves.
class LslPulses final : public Sink {
public:
    LslPulses(const LslAddress& address, EventLoop& loop) : loop_(loop) {
        address.parameters.reject_unknown();
        outlet_ = make_outlet(address.name, "Markers", {{"trigger"}}, 0);
    }

    void start(const Description& /*description*/) override {}
    void write(const Block& /*block*/) override {}

    bool write_event(const Pulse& pulse) override {
        const bool heard = is_heard(outlet_);
        if (heard) {
            sent_at_ = Clock::now();
            push_marker(outlet_, pulse.trigger, Lsl::library().local_clock());
        }
        return heard;
    }

    void finish(const std::string& /*failure*/) override {
        while (Clock::now() - sent_at_ < lsl_linger && !loop_.aborting()) {
            loop_.wait(20ms);
        }
        outlet_.reset();
    }

private:
    EventLoop& loop_;
    LslObject outlet_;
    Clock::time_point sent_at_;
};

}  // namespace

std::unique_ptr<Sink> open_lsl_sink(const std::string& address, const SinkOptions& options,
                                    Context context) {
    return std::make_unique<LslSink>(outlet_address(address, options.security), options, context);
}

std::unique_ptr<Sink> open_lsl_pulses(const std::string& address, const SinkOptions& options,
                                      Context context) {
    return std::make_unique<LslPulses>(outlet_address(address, options.security), context.loop);
}

}  // namespace neuromode
