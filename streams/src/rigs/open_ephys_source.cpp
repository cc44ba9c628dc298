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

namespace neuromode {
namespace {

using Json = nlohmann::json;

struct Malformed {
    std::string cause;
};

std::uint64_t count_of(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end() || !found->is_number_unsigned()) {
        throw Malformed{fmt::format("its {} is missing or not a count", key)};
    }
    return *found;
}

/// For a number that the GUI keeps with a sign. A negative one comes back as a very large one.
std::uint64_t signed_number(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end() || !found->is_number_integer()) {
        throw Malformed{fmt::format("its {} is missing or not a whole number", key)};
    }
    return found->get<std::uint64_t>();
}

/// The messages so far that have one `sample_num`.
struct Gathering {
    struct Part {
        std::string name;
        std::string bytes;
    };

    std::uint64_t number = 0;
    std::size_t samples = 0;
    std::map<std::uint64_t, Part> parts;  ///< By `channel_num`.
    std::uint64_t last_channel = 0;       ///< The one that came last,
    Clock::time_point arrived;            ///< and when it did.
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
        message_step_ = static_cast<std::int32_t>(number - std::exchange(message_number_, number));
        count_fell_ = count_fell_ || message_step_ <= 0;
        if (message_step_ > 1 && channels_.empty()) {
            tail_ = {};  // A lost message may hide a channel, so learn from later ones.
            current_ = {};
        }
        if (header.at("type") != "data") {
            return;
        }
        const std::string_view payload = frames.size() == 3 ? frames[2] : "";
        const Json& content = header.at("content");
        if (legacy) {
            take_whole_block(content, payload, inbox);
        } else if (inbox.wants(content.value("stream", ""), stream_)) {
            take_channel(content, payload, inbox);
        }
    }

    static void take_whole_block(const Json& content, std::string_view payload, Inbox& inbox) {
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
            inbox.add(first, from_channel_major(payload.data(), channels, samples, stride));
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
        if (std::exchange(count_fell_, false) && first < next_sample_) {
            end_block(inbox);
            channels_.clear();
            tail_ = {};
        }
        std::string name = content.value("channel_name", "");
        if (!channels_.empty()) {
            check_channel(channel, name, rate, inbox);
        }
        if (current_.parts.empty() && closing_channel_ && first + samples == next_sample_ &&
            channel > closing_channel_) {
            closing_channel_
                .reset();  // This channel is back, but its block has gone on without it.
            return;
        }
        if (!continues_block(channel, first, samples, inbox)) {
            end_block(inbox);
            current_.number = first;
        }
        if ((!current_.parts.empty() && samples != current_.samples) ||
            std::max(channels_.size(), current_.parts.size() + 1) * payload.size() >
                4 * Inbox::max_message) {
            throw Malformed{"its length differs from the block's, or that is over 256 MiB"};
        }
        current_.samples = samples;
        current_.parts[channel] = {std::move(name), std::string(payload)};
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
    bool continues_block(std::uint64_t channel, std::uint64_t first, std::uint64_t samples,
                         Inbox& inbox) {
        if (current_.parts.empty() || current_.parts.contains(channel)) {
            return false;
        }
        if (first == current_.number) {
            return true;
        }
        if (message_step_ != 1 || channel < current_.last_channel || samples != current_.samples ||
            first == current_.number + samples) {
            return false;
        }
        inbox.misnumbered(first == next_sample_ ? std::exchange(current_.number, first) : first);
        return true;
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
        inbox.add(block.number, std::move(values), block.arrived);
        block.parts.clear();
    }

    std::string stream_;
    std::uint32_t message_number_ = 0;
    std::int32_t message_step_ = 0;
    bool count_fell_ = false;
    std::uint64_t next_sample_ = 0;   ///< After the last block that was released,
    std::uint64_t last_channel_ = 0;  ///< and the channel with which that one ended.
    std::optional<std::uint64_t> closing_channel_;
    std::vector<std::string> names_;       ///< Of `channels_`, as they were sent.
    std::vector<std::uint64_t> channels_;  ///< Empty until they are learned.
    Gathering tail_;                       ///< The first block that was seen.
    Gathering current_;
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
        rig,
        zmq_feed(rig, open_ephys_decoder(options.stream), 50'000, heartbeat_port, context.loop),
        options, context);
}

}  // namespace neuromode
