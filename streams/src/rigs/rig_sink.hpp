#pragma once

#include <span>
#include <string>
#include <vector>

#include "neuromode/streams/sink.hpp"
#include "rigs/address.hpp"

namespace neuromode {

/// What sinks in a rig's layout share. None of these layouts can mark a break, and a NaN would
/// stay in the GUI's filters for good, so it goes out as 0.
class RigSink : public Sink {
public:
    RigSink(RigAddress address, const SinkOptions& options, Context context);

    void start(const Description& description) override;
    void await_audience() final;
    void write(const Block& block) final;
    void finish(const std::string& failure) override;
    [[nodiscard]] SinkCounters counters() const final { return counters_; }

protected:
    /// Takes in new clients, and returns how many there are.
    virtual std::size_t serve() = 0;
    /// `block` has no NaN and no −0.
    virtual void send(const Block& block) = 0;

    /// Whether to wait for a slow client rather than drop.
    [[nodiscard]] bool waits() const {
        return description_.delivery == Delivery::lossless && !context_.loop.stopping();
    }
    /// Channel after channel.
    [[nodiscard]] std::span<const float> channel_major(const Block& block, std::size_t row,
                                                       std::size_t samples);

    RigAddress address_;
    Context context_;
    Description description_;
    SinkCounters counters_;

private:
    void wait_for_clients(std::size_t count);

    SinkOptions options_;
    std::optional<Ticker> ticker_;
    Block plain_;
    std::vector<float> transposed_;
    std::uint64_t zeroed_ = 0;
    std::uint64_t breaks_ = 0;
};

}  // namespace neuromode
