#include "rigs/rig_sink.hpp"

#include <fmt/core.h>

#include <cmath>
#include <utility>

namespace neuromode {

using namespace std::chrono_literals;

RigSink::RigSink(RigAddress address, const SinkOptions& options, Context context)
    : address_(std::move(address)), context_(context), options_(options) {
    address_.check_listening(options.security);
}

void RigSink::start(const Description& description) {
    description_ = description;
    description_.delivery = options_.delivery.value_or(description.delivery);
    ticker_.emplace(context_.loop, 20ms, [this] { serve(); });
}

void RigSink::await_audience() {
    wait_for_clients(options_.wait_for.value_or(waits() ? 1 : 0));
}

void RigSink::wait_for_clients(std::size_t count) {
    const Clock::time_point since = Clock::now();
    for (bool announced = false; serve() < count && !context_.loop.stopping();) {
        if (Clock::now() - since > 1s && !std::exchange(announced, true)) {
            context_.reporter.note(fmt::format("waiting for {} client{} on {}", count,
                                               count == 1 ? "" : "s", address_.text));
        }
        context_.loop.wait(20ms);
    }
}

void RigSink::write(const Block& block) {
    if (waits() && options_.wait_for != 0) {
        wait_for_clients(1);
    }
    counters_.unheard += serve() == 0 ? block.samples() : 0;
    breaks_ += block.break_before ? 1 : 0;
    plain_ = block;
    for (float& value : plain_.values) {
        zeroed_ += std::isfinite(value) ? 0 : 1;
        value = std::isfinite(value) && value != 0 ? value : 0;
    }
    send(plain_);
}

std::span<const float> RigSink::channel_major(const Block& block, std::size_t row,
                                              std::size_t samples) {
    transposed_.resize(samples * block.channels);
    for (std::size_t channel = 0; channel < block.channels; ++channel) {
        for (std::size_t t = 0; t < samples; ++t) {
            transposed_[channel * samples + t] = block.row(row + t)[channel];
        }
    }
    return transposed_;
}

void RigSink::finish(const std::string& /*failure*/) {
    ticker_.reset();
    if (zeroed_ > 0) {
        context_.reporter.warn(fmt::format("{}: {} values that were not finite went out as 0",
                                           address_.text, zeroed_));
    }
    if (breaks_ > 0) {
        context_.reporter.warn(fmt::format("{} does not show the {} breaks between trials or runs",
                                           address_.text, breaks_));
    }
}

}  // namespace neuromode
