#include "rigs/inbox.hpp"

#include <fmt/core.h>

#include <cmath>
#include <cstring>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {

void Inbox::describe(std::size_t channel_count, double rate) {
    const auto known = rate > 0 && std::isfinite(rate) ? std::optional(rate) : std::nullopt;
    if (description.channels.empty()) {
        description.channels = numbered_channels(channel_count, address_);
        description.rate = known;
    } else if (channel_count != description.channels.size() || known != description.rate) {
        throw Error(fmt::format("{}: the rig changed from {} channels at {:g} Hz to {} at {:g} Hz",
                                address_, description.channels.size(), description.rate.value_or(0),
                                channel_count, known.value_or(0)));
    }
}

void Inbox::describe(std::vector<Channel> channels, double rate) {
    describe(channels.size(), rate);
    give_unique_names(channels);
    description.channels = std::move(channels);
}

void Inbox::add(std::optional<std::uint64_t> number, std::vector<float> values) {
    constexpr std::uint64_t largest = std::uint64_t{1} << 60U;
    Block block{.first_sample = number ? *number + renumbering_ : next_sample_.value_or(0),
                .channels = description.channels.size(),
                .values = std::move(values)};
    if (number > largest || block.first_sample > 2 * largest) {
        skip("its sample number is over the limit of 2^60");
        return;
    }
    if (!next_sample_) {
        description.first_sample = block.first_sample;
        broken_ = false;
    } else if (block.first_sample < *next_sample_) {
        renumbering_ += *next_sample_ - std::exchange(block.first_sample, *next_sample_);
        broken_ = true;
        ++counters.renumberings;
        if (++counters.restarts <= 100) {
            warn(fmt::format("the rig restarted; its sample {} is sample {} here",
                             number.value_or(0), block.first_sample));
        }
    }
    block.break_before = std::exchange(broken_, false);
    next_sample_ = block.end_sample();
    counters.received += block.samples();
    blocks.push_back(std::move(block));
}

void Inbox::skip(const std::string& cause) {
    if (++counters.malformed <= 3) {  // All are counted, but a flood must not flood the log.
        warn("skipped a message: " + cause);
    }
}

bool Inbox::wants(const std::string& stream, const std::string& asked) {
    stream_ = stream_.value_or(asked.empty() ? stream : asked);
    const bool wanted = lower_case(stream) == lower_case(*stream_);
    if (wanted) {
        description.stream = stream;
    } else if (!std::exchange(warned_of_stream_, true)) {
        warn(fmt::format("passing over the stream {}, to read {}", excerpt(stream),
                         excerpt(*stream_)));
    }
    return wanted;
}

std::vector<float> from_channel_major(const char* bytes, std::size_t channels, std::size_t samples,
                                      std::size_t stride) {
    std::vector<float> values(channels * samples);
    for (std::size_t t = 0; t < samples; ++t) {
        for (std::size_t channel = 0; channel < channels; ++channel) {
            std::memcpy(&values[t * channels + channel],
                        bytes + (channel * stride + t) * sizeof(float), sizeof(float));
        }
    }
    return values;
}

}  // namespace neuromode
