#include "rigs/inbox.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr std::uint64_t largest_rig_number = std::uint64_t{1} << 60U;

}  // namespace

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
    const bool known = !description.channels.empty();
    describe(channels.size(), rate);
    give_unique_names(channels);
    const auto [before, now] = std::ranges::mismatch(description.channels, channels);
    if (known && now != channels.end()) {
        refuse_renamed(before->name, now->name);
    }
    description.channels = std::move(channels);
}

void Inbox::refuse_renamed(const std::string& before, const std::string& now) const {
    throw Error(fmt::format("{}: the rig changed its channels, and sends {} in place of {}",
                            address_, excerpt(now), excerpt(before)));
}

void Inbox::add(std::optional<std::uint64_t> number, std::vector<float> values,
                Clock::time_point arrived) {
    ArrivedBlock block{{.first_sample = number.value_or(expected_.value_or(0)),
                        .break_before = std::exchange(broken_, false),
                        .channels = description.channels.size(),
                        .values = std::move(values)},
                       arrived};
    if (!number) {
        pass_on(std::move(block), expected_.value_or(0));
    } else if (expected_) {
        take(std::move(block));
    } else if (*number > largest_rig_number) {
        skip("its sample number is negative, or over the limit of 2^60");
    } else {
        held_.push_back(std::move(block));
        if (held_.size() == 3 || (held_.size() == 2 && held_[0].end_sample() == *number)) {
            settle_first_blocks();
        }
    }
}

void Inbox::take(ArrivedBlock block) {
    const std::uint64_t number = block.first_sample;
    if (!held_.empty()) {
        settle_held(number);
    }
    if (number == expected_) {
        in_wrong_run_ = false;
        pass_on(std::move(block), number);
    } else {
        held_.push_back(std::move(block));
    }
}

/// The first block has none before it to be checked against, so the two after it do that.
void Inbox::settle_first_blocks() {
    constexpr std::uint64_t longest_first_gap = 1'000'000;
    std::vector<ArrivedBlock> first = std::exchange(held_, {});
    std::uint64_t number = first[0].first_sample;
    if (first.size() == 3 && first[1].end_sample() == first[2].first_sample &&
        first[1].first_sample >= first[0].samples() &&
        first[1].first_sample - first[0].end_sample() > longest_first_gap) {  // Or it goes back.
        misnumbered(std::exchange(number, first[1].first_sample - first[0].samples()));
    }
    pass_on(std::move(first[0]), number);
    for (ArrivedBlock& block : std::span(first).subspan(1)) {
        take(std::move(block));
    }
}

void Inbox::settle_held(std::uint64_t next) {
    ArrivedBlock block = std::move(held_.front());
    held_.clear();
    const std::uint64_t own = block.first_sample;
    const std::uint64_t expected = expected_.value();
    if (next == expected) {
        misnumbered(own);
        return;  // It was sent twice, and there is no room for it between its neighbours.
    }
    const bool fits_at_old_place =
        next >= expected + block.samples() && (own < expected || next < block.end_sample());
    if (own > largest_rig_number || next == own ||
        (fits_at_old_place && next != block.end_sample())) {
        misnumbered(own);
        pass_on(std::move(block), expected);
    } else {
        pass_on(std::move(block), own);
    }
}

void Inbox::release_held(bool overdue_only) {
    if (held_.empty()) {
        return;
    }
    const double length =
        static_cast<double>(held_.back().samples()) / description.rate.value_or(1000);
    if (overdue_only && seconds_since(held_.back().arrived) < std::min(0.1 + 2 * length, 1.0)) {
        return;
    }
    if (!expected_) {
        settle_first_blocks();
    }
    if (!held_.empty()) {
        settle_held(held_.front().end_sample());
    }
}

void Inbox::pass_on(ArrivedBlock block, std::uint64_t number) {
    if (!expected_) {
        description.first_sample = number;
        block.break_before = false;
    } else if (number < *expected_) {
        renumbering_ += *expected_ - number;
        if (renumbering_ > largest_rig_number) {
            throw Error(address_ + ": its sample numbers have jumped past the limit of 2^60");
        }
        block.break_before = true;
        ++counters.renumberings;
        if (++counters.restarts <= 100) {
            warn(fmt::format("the rig restarted; its sample {} is sample {} here", number,
                             number + renumbering_));
        }
    }
    expected_ = number + block.samples();
    block.first_sample = number + renumbering_;
    counters.received += block.samples();
    blocks.push_back(std::move(block));
}

std::uint64_t Inbox::unwrapped(std::uint32_t counter) const {
    if (!held_.empty() && static_cast<std::uint32_t>(held_.back().end_sample()) == counter) {
        return held_.back().end_sample();
    }
    if (!expected_) {
        return counter;
    }
    const std::uint32_t step = counter - static_cast<std::uint32_t>(*expected_);
    const bool continues = step == 0 || (step < 1U << 31U && (counter != 0 || !held_.empty()));
    return continues ? *expected_ + step : counter;
}

void Inbox::misnumbered(std::uint64_t number) {
    if (!std::exchange(in_wrong_run_, true) && ++counters.misnumbered <= 3) {
        warn(fmt::format(
            "the sample number {} is wrong or repeated; the later samples keep their numbers",
            static_cast<std::int64_t>(number)));
    }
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
