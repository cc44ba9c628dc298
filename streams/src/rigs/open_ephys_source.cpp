// The Open Ephys ZMQ Interface. From plugin 0.3.0 a block is one message for each channel, and
// nothing says how many channels there are.

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <nlohmann/json.hpp>
#include <utility>

#include "kinds.hpp"
#include "rigs/feed.hpp"
#include "rigs/open_ephys_messages.hpp"

namespace neuromode {
namespace {

using namespace open_ephys;

/// The messages so far of one block.
struct Gathering {
    struct Part {
        std::string name;
        std::string bytes;
        std::uint64_t number = 0;  ///< Its own `sample_num`.
    };

    std::uint64_t number = 0;
    std::size_t samples = 0;
    std::map<std::uint64_t, Part> parts;  ///< By `channel_num`.
    std::uint64_t last_channel = 0;       ///< The one that came last,
    Clock::time_point arrived;            ///< and when it did.
    bool disputed = false;                ///< The parts do not all have the same number.
    std::vector<Event> events;
};

class OpenEphysDecoder {
public:
    explicit OpenEphysDecoder(std::string stream) : stream_(std::move(stream)) {}

    void operator()(std::span<const std::string_view> frames, Inbox& inbox) {
        try {
            decode(frames, inbox);
        } catch (const Malformed& fault) {
            inbox.skip(fault.cause);
        } catch (const Json::exception&) {
            inbox.skip("its header is not the JSON of the ZMQ Interface");
        }
    }

private:
    struct Numbers {
        std::uint32_t message;
        std::uint64_t sample;

        bool operator==(const Numbers&) const = default;
    };

    void decode(std::span<const std::string_view> frames, Inbox& inbox) {
        if (frames.size() < 2 || frames.size() > 3 || frames[1].size() > 65536) {
            throw Malformed{
                "it is not an envelope, a header and a payload; is this a Falcon port?"};
        }
        const Json header = Json::parse(frames[1]);
        const bool legacy = header.contains("message_no");
        // The messages are counted in an `int`, which wraps after a day or two.
        const auto number = static_cast<std::uint32_t>(
            signed_number(header, legacy ? "message_no" : "message_num"));
        const bool data = header.at("type") == "data";
        const bool of_channel =
            data && !legacy && inbox.wants(header.at("content").value("stream", ""), stream_);
        const auto step = static_cast<std::int32_t>(number - message_number_);
        if (of_channel && is_repeat(number, header.at("content"))) {
            inbox.misnumbered(signed_number(header.at("content"), "sample_num"));
            if (step == 1) {
                message_number_ = number;
            }
            return;
        }
        message_number_ = number;
        message_step_ = step;
        count_fell_ = count_fell_ || step < 0;
        count_began_ = count_began_ || (step < 0 && number == 1);
        if (step > 1 && channels_.empty()) {
            tail_ = {};  // A lost message may hide a channel, so learn from later ones.
            current_ = {};
        }
        const std::string_view payload = frames.size() == 3 ? frames[2] : "";
        if (of_channel) {
            take_channel(header.at("content"), payload, inbox);
        } else if (data && legacy) {
            take_whole_block(header.at("content"), payload, inbox);
        } else if (header.at("type") == "event") {
            take_event(header.at("content"), payload, legacy, inbox);
        }
    }

    void take_event(const Json& content, std::string_view payload, bool legacy, Inbox& inbox) {
        constexpr int ttl = 3;
        if (content.value("type", 0) != ttl) {
            return;
        }
        if (legacy) {
            lines_.take_legacy(content);
        } else if (inbox.wants(content.value("stream", ""), stream_)) {
            lines_.take(content, payload);
        }
    }

    [[nodiscard]] bool is_repeat(std::uint32_t number, const Json& content) const {
        const auto found = recent_.find(count_of(content, "channel_num"));
        if (found == recent_.end() || count_began_) {
            return false;
        }
        const Numbers own{number, signed_number(content, "sample_num")};
        const Numbers last = found->second.back();
        // With a count of its own, it is a copy only if it directly follows the original. A single
        // channel's messages always do, and there the inbox tells a copy from a wrong number.
        const bool follows_original =
            last == Numbers{message_number_, own.sample} && channels_.size() != 1;
        // Message 1 begins a new acquisition, even after one so short that it is still remembered.
        return own == last || follows_original ||
               (number != 1 && std::ranges::count(found->second, own) > 0);
    }

    void remember(std::uint64_t channel, std::uint64_t first) {
        constexpr std::size_t most_remembered = 8;
        std::vector<Numbers>& recent = recent_[channel];
        if (recent.size() == most_remembered) {
            recent.erase(recent.begin());
        }
        recent.push_back({message_number_, first});
    }

    /// The GUI counts its messages from 1 in each acquisition, while the sample numbers may fall,
    /// rise or go on. If its first message was lost, a jump of both numbers shows the new one.
    bool begins_acquisition(std::uint64_t first) {
        const bool goes_on =
            first == next_sample_ ||
            (!current_.parts.empty() &&
             (first == current_.number || first == current_.number + current_.samples));
        const bool begins = count_began_ || (count_fell_ && !goes_on);
        count_began_ = count_fell_ = false;
        return begins;
    }

    void take_whole_block(const Json& content, std::string_view payload, Inbox& inbox) {
        const std::uint64_t channels = count_of(content, "n_channels");
        const std::uint64_t stride = count_of(content, "n_samples");
        const std::uint64_t samples = count_of(content, "n_real_samples");
        // This version takes the block's length off the number of its first sample.
        const std::uint64_t first = signed_number(content, "timestamp") + samples;
        if (channels < 1 || channels > Inbox::max_channels || stride > payload.size() ||
            samples > stride || payload.size() != channels * stride * sizeof(float)) {
            throw Malformed{fmt::format("its {} bytes are not {} channels of {} samples",
                                        payload.size(), channels, stride)};
        }
        if (samples > 0) {
            inbox.describe(channels, content.at("sample_rate").get<double>());
            inbox.add(first, from_channel_major(payload.data(), channels, samples, stride),
                      Clock::now(), counted_from(first, lines_.collect()));
        }
    }

    void take_channel(const Json& content, std::string_view payload, Inbox& inbox) {
        const std::uint64_t channel = count_of(content, "channel_num");
        const std::uint64_t samples = count_of(content, "num_samples");
        const std::uint64_t first = signed_number(content, "sample_num");
        const double rate = content.at("sample_rate");
        if (samples == 0 || samples != payload.size() / sizeof(float) ||
            payload.size() % sizeof(float) != 0 || channel >= Inbox::max_channels) {
            throw Malformed{fmt::format("its {} bytes are not {} samples of a channel {}",
                                        payload.size(), samples, channel)};
        }
        // A new acquisition may have other channels, so they are learned again and compared.
        if (begins_acquisition(first)) {
            end_block(inbox);
            channels_.clear();
            recent_.clear();
            tail_ = {};
        }
        remember(channel, first);
        std::string name = content.value("channel_name", "");
        if (!channels_.empty()) {
            check_channel(channel, name, rate, inbox);
        }
        if (current_.parts.empty() && closing_channel_ && first + samples == next_sample_ &&
            channel > closing_channel_) {
            // This channel is back, but its block has gone on without it.
            closing_channel_.reset();
            return;
        }
        if (!continues_block(channel, first, samples)) {
            end_block(inbox);
            current_.number = first;
            current_.disputed = false;
            current_.events = lines_.collect();
        }
        if ((!current_.parts.empty() && samples != current_.samples) ||
            std::max(channels_.size(), current_.parts.size() + 1) * payload.size() >
                4 * Inbox::max_message) {
            throw Malformed{"its length differs from the block's, or that is over 256 MiB"};
        }
        current_.samples = samples;
        current_.parts[channel] = {std::move(name), std::string(payload), first};
        current_.disputed = current_.disputed || first != current_.number;
        current_.last_channel = channel;
        current_.arrived = Clock::now();
        if (channels_.empty() && !tail_.parts.empty() && channel == tail_.last_channel) {
            learn_channels(rate, inbox);
        }
        if (!channels_.empty() &&
            (current_.parts.size() == channels_.size() || channel == closing_channel_)) {
            release(current_, inbox);
        }
    }

    void check_channel(std::uint64_t channel, const std::string& name, double rate,
                       Inbox& inbox) const {
        inbox.describe(channels_.size(), rate);
        const auto known = std::ranges::lower_bound(channels_, channel);
        if (known == channels_.end() || *known != channel) {
            throw Malformed{fmt::format("channel {} was not there at the start", channel)};
        }
        if (const std::string& before = names_[static_cast<std::size_t>(known - channels_.begin())];
            name != before) {
            inbox.refuse_renamed(before, name);
        }
    }

    /// A message that directly follows a lower channel belongs to its block even if one of the two
    /// has a wrong number.
    [[nodiscard]] bool continues_block(std::uint64_t channel, std::uint64_t first,
                                       std::uint64_t samples) const {
        if (current_.parts.empty() || current_.parts.contains(channel)) {
            return false;
        }
        return first == current_.number || (message_step_ == 1 && channel > current_.last_channel &&
                                            samples == current_.samples);
    }

    /// Takes the number that most channels give. The expected number wins a tie.
    void settle_dispute(Gathering& block, Inbox& inbox) const {
        std::map<std::uint64_t, int> votes;
        for (const auto& [channel, part] : block.parts) {
            votes[part.number] += 2;
        }
        if (next_sample_ && votes.contains(*next_sample_)) {
            ++votes[*next_sample_];
        }
        block.number = std::ranges::max_element(votes, {}, [](const auto& vote) {
                           return vote.second;
                       })->first;
        votes.erase(block.number);
        inbox.misnumbered(votes.begin()->first);
    }

    void end_block(Inbox& inbox) {
        if (current_.parts.empty()) {
            return;
        }
        if (channels_.empty()) {
            tail_ = std::exchange(current_, {});
        } else {
            release(current_, inbox);
        }
    }

    /// We may have joined the first block in its middle, but its last message shows where the
    /// second is complete.
    void learn_channels(double rate, Inbox& inbox) {
        std::vector<Channel> named;
        names_.clear();
        closing_channel_.reset();
        for (const auto& [channel, part] : current_.parts) {
            channels_.push_back(channel);
            names_.push_back(part.name);
            named.push_back({part.name.empty() ? fmt::format("ch{}", channel) : part.name});
        }
        inbox.describe(std::move(named), rate);
        if (tail_.parts.size() == channels_.size()) {
            release(tail_, inbox);
        }
    }

    void release(Gathering& block, Inbox& inbox) {
        if (block.disputed) {
            settle_dispute(block, inbox);
        }
        const std::size_t width = channels_.size();
        std::vector<float> values(block.samples * width, no_value);
        for (std::size_t column = 0; column < width; ++column) {
            const auto part = block.parts.find(channels_[column]);
            for (std::size_t t = 0; part != block.parts.end() && t < block.samples; ++t) {
                std::memcpy(&values[t * width + column], &part->second.bytes[t * sizeof(float)],
                            sizeof(float));
            }
        }
        if (block.parts.size() < width && ++inbox.counters.incomplete <= 3) {
            inbox.warn(fmt::format(
                "the block at sample {} came without {} of its channels, which are NaN there",
                block.number, width - block.parts.size()));
        }
        // Once a channel is deselected no block is complete, so the last that does come ends it.
        const bool same_ending =
            std::exchange(last_channel_, block.last_channel) == block.last_channel;
        closing_channel_ = block.parts.size() < width && same_ending
                               ? std::optional(block.last_channel)
                               : std::nullopt;
        next_sample_ = block.number + block.samples;
        inbox.add(block.number, std::move(values), block.arrived,
                  counted_from(block.number, std::exchange(block.events, {})));
        block.parts.clear();
    }

    std::string stream_;
    TtlLines lines_;
    std::uint32_t message_number_ = 0;
    std::int32_t message_step_ = 0;
    bool count_fell_ = false;                   ///< Since the last message of a channel.
    bool count_began_ = false;                  ///< It fell to 1.
    std::optional<std::uint64_t> next_sample_;  ///< After the last block that was released,
    std::uint64_t last_channel_ = 0;            ///< and the channel with which that one ended.
    std::optional<std::uint64_t> closing_channel_;
    std::vector<std::string> names_;       ///< Of `channels_`, as they were sent.
    std::vector<std::uint64_t> channels_;  ///< Empty until they are learned.
    Gathering tail_;                       ///< The first block that was seen.
    Gathering current_;
    std::map<std::uint64_t, std::vector<Numbers>> recent_;  ///< Each channel's last few messages.
};

}  // namespace

MessageDecoder open_ephys_decoder(std::string stream) {
    return OpenEphysDecoder(std::move(stream));
}

std::unique_ptr<Source> open_open_ephys_source(const std::string& address,
                                               const SourceOptions& options, Context context) {
    RigAddress rig(address, 5556);
    const std::uint16_t heartbeat_port =
        rig.flag("heartbeats", true) ? rig.second_port("heartbeat-port") : 0;
    rig.parameters.reject_unknown();
    return rig_source(
        rig.text,
        zmq_feed(rig, open_ephys_decoder(options.stream), 50'000, heartbeat_port, context.loop),
        options, context);
}

}  // namespace neuromode
