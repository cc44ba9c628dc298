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

/// The messages so far that have one `sample_num`.
struct Gathering {
    struct Part {
        std::string name;
        std::string bytes;
    };

    std::uint64_t number = 0;
    std::size_t samples = 0;
    std::map<std::uint64_t, Part> parts;  ///< By `channel_num`.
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
        const std::uint64_t number = count_of(header, legacy ? "message_no" : "message_num");
        if (number > std::exchange(message_number_, number) + 1 && channels_.empty()) {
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
        const std::uint64_t first = count_of(content, "timestamp");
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
        const std::uint64_t first = count_of(content, "sample_num");
        const double rate = content.at("sample_rate");
        if (samples == 0 || samples != payload.size() / sizeof(float) ||
            payload.size() % sizeof(float) != 0 || channel >= Inbox::max_channels) {
            throw Malformed{fmt::format("its {} bytes are not {} samples of a channel {}",
                                        payload.size(), samples, channel)};
        }
        if (!channels_.empty()) {
            inbox.describe(channels_.size(), rate);
            if (!std::ranges::binary_search(channels_, channel)) {
                throw Malformed{fmt::format("channel {} was not there at the start", channel)};
            }
        }
        if (!current_.parts.empty() &&
            (first != current_.number || current_.parts.contains(channel))) {
            if (channels_.empty()) {
                tail_ = std::exchange(current_, {});
            } else {
                release(current_, inbox);
            }
        }
        if ((!current_.parts.empty() && samples != current_.samples) ||
            std::max(channels_.size(), current_.parts.size() + 1) * payload.size() >
                4 * Inbox::max_message) {
            throw Malformed{"its length differs from the block's, or that is over 256 MiB"};
        }
        current_.number = first;
        current_.samples = samples;
        current_.parts[channel] = {channels_.empty() ? content.value("channel_name", "") : "",
                                   std::string(payload)};
        if (channels_.empty() && !tail_.parts.empty() && channel == tail_.parts.rbegin()->first) {
            learn_channels(rate, inbox);
        }
        if (current_.parts.size() == channels_.size()) {
            release(current_, inbox);
        }
    }

    /// We may have joined the first block in its middle, but its last message shows where the
    /// second is complete.
    void learn_channels(double rate, Inbox& inbox) {
        std::vector<Channel> named;
        for (const auto& [channel, part] : current_.parts) {
            channels_.push_back(channel);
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
        inbox.add(block.number, std::move(values));
        block.parts.clear();
    }

    std::string stream_;
    std::uint64_t message_number_ = 0;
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
