#include "net/wire.hpp"

#include <fmt/core.h>
#include <google/protobuf/stubs/logging.h>

#include <algorithm>
#include <cmath>

#include "neuromode/proto/framing.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

std::string check(const wire::Description& description) {
    const auto channels = static_cast<std::size_t>(description.channels_size());
    if (channels < 1 || channels > Description::max_channels) {
        return fmt::format("it describes {} channels", channels);
    }
    if (!(description.rate() >= 0) || !std::isfinite(description.rate())) {
        return fmt::format("it describes a rate of {}", description.rate());
    }
    return "";
}

}  // namespace

void describe(const Description& description, std::uint64_t next_sample, wire::Description& out) {
    out.Clear();
    for (const Channel& channel : description.channels) {
        wire::Channel& added = *out.add_channels();
        added.set_name(printable(channel.name));
        added.set_unit(printable(channel.unit));
    }
    out.set_rate(description.rate.value_or(0));
    out.set_next_sample(next_sample);
    out.set_end_sample(description.samples ? description.first_sample + *description.samples : 0);
    out.set_trial_samples(description.trial_samples.value_or(0));
    out.set_marks_silence(description.marks_silence);
    out.set_time_shift_seconds(description.time_shift);
    out.set_replays(description.replays);
    out.set_lossless(description.delivery == Delivery::lossless);
}

Description from_wire(const wire::Description& description) {
    Description result;
    for (const wire::Channel& channel : description.channels()) {
        const bool named = !channel.name().empty();
        result.channels.push_back(
            {named ? channel.name() : fmt::format("ch{}", result.channels.size()), channel.unit()});
    }
    if (description.rate() > 0) {
        result.rate = description.rate();
    }
    result.first_sample = description.next_sample();
    if (description.end_sample() > 0 && description.end_sample() >= result.first_sample) {
        result.samples = description.end_sample() - result.first_sample;
    }
    if (description.trial_samples() > 0) {
        result.trial_samples = description.trial_samples();
    }
    result.marks_silence = description.marks_silence();
    result.keeps_numbers = true;
    result.time_shift =
        std::isfinite(description.time_shift_seconds()) ? description.time_shift_seconds() : 0;
    result.replays = description.replays();
    result.delivery = description.lossless() ? Delivery::lossless : Delivery::live;
    return result;
}

void to_wire(const Event& event, wire::Marker& out) {
    out.set_sample(event.sample);
    out.set_name(is_utf8(event.name) ? event.name : printable(event.name));
    out.set_value(event.value);
    out.set_duration_seconds(event.duration);
    out.set_offset_seconds(event.offset);
    out.set_late(event.late);
    out.set_outcome(printable(event.outcome));
}

Event from_wire(const wire::Marker& marker) {
    return {marker.sample(),         marker.name(), marker.value(),  marker.duration_seconds(),
            marker.offset_seconds(), marker.late(), marker.outcome()};
}

std::string block_message(std::uint64_t run_id, const wire::Block& head,
                          std::span<const float> values) {
    wire::Message message;
    message.set_version(wire_version);
    message.set_run_id(run_id);
    const std::string block = head.SerializeAsString() +
                              field_start(wire::Block::kValuesFieldNumber, values.size_bytes());
    std::string bytes =
        message.SerializeAsString() +
        field_start(wire::Message::kBlockFieldNumber, block.size() + values.size_bytes()) + block;
    bytes.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
    return bytes;
}

std::string parse_message(std::string_view frame, wire::Message& message) {
    if (frame.size() > largest_message) {
        return fmt::format("its {} bytes are over the limit of 64 MiB", frame.size());
    }
    const google::protobuf::LogSilencer quiet;
    if (!message.ParseFromArray(frame.data(), static_cast<int>(frame.size()))) {
        return "it is not a neuromode.wire.Message";
    }
    if (message.version() != wire_version) {
        return fmt::format("its protocol version is {}, not {}", message.version(), wire_version);
    }
    if (std::max({message.description().next_sample(), message.description().end_sample(),
                  message.block().first_sample(), message.end().end_sample()}) >
        largest_sample_number) {
        return "its sample number is over the limit of 2^62";
    }
    for (const wire::Marker& marker : message.markers()) {
        if (std::max(marker.sample(), marker.late()) > largest_sample_number ||
            !(marker.duration_seconds() >= 0) ||
            !std::isfinite(marker.duration_seconds() + marker.offset_seconds())) {
            return "one of its markers has an impossible time";
        }
    }
    return message.has_description() ? check(message.description()) : "";
}

}  // namespace neuromode
