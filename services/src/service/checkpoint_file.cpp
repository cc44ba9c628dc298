#include <fmt/core.h>
#include <google/protobuf/stubs/logging.h>
#include <neuromode/checkpoint.pb.h>

#include <boost/crc.hpp>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "neuromode/streams/output_file.hpp"
#include "service/checkpoint_format.hpp"

namespace neuromode {
namespace {

constexpr std::string_view signature = "NMCKPT\r\n";
constexpr std::size_t header_size = signature.size() + 4;
constexpr std::uint32_t checkpoint_version = 1;
constexpr std::size_t largest_file = 2'000'000'000;  ///< Protocol Buffers stop at 2 GiB.

std::string header_for(std::string_view body) {
    boost::crc_32_type crc;
    crc.process_bytes(body.data(), body.size());
    return checkpoint_header(crc.checksum());
}

void encode(const Checkpoint::SavedLayer& layer, saved::Layer& out) {
    out.set_name(layer.name);
    out.set_wiring(layer.wiring);
    out.set_frozen_by_control(layer.frozen_by_control);
    out.mutable_channels()->Assign(layer.channels.begin(), layer.channels.end());
    for (const auto& [name, value] : layer.settings) {
        saved::Setting& setting = *out.add_settings();
        setting.set_name(name);
        setting.set_value(value);
    }
    for (const auto& [name, values] : layer.state.arrays) {
        saved::Array& array = *out.add_arrays();
        array.set_name(name);
        array.mutable_values()->Assign(values.begin(), values.end());
    }
    for (const auto& [name, value] : layer.state.counts) {
        saved::Count& count = *out.add_counts();
        count.set_name(name);
        count.set_value(value);
    }
}

Checkpoint::SavedLayer decode(const saved::Layer& in) {
    Checkpoint::SavedLayer layer{.name = in.name(),
                                 .channels = {in.channels().begin(), in.channels().end()},
                                 .wiring = in.wiring(),
                                 .frozen_by_control = in.frozen_by_control()};
    for (const saved::Setting& setting : in.settings()) {
        layer.settings[setting.name()] = setting.value();
    }
    for (const saved::Array& array : in.arrays()) {
        layer.state.arrays[array.name()].assign(array.values().begin(), array.values().end());
    }
    for (const saved::Count& count : in.counts()) {
        layer.state.counts[count.name()] = count.value();
    }
    return layer;
}

std::string read_bytes(const std::string& path) {
    std::error_code error;
    const std::uintmax_t size = std::filesystem::file_size(path, error);
    if (error || size > largest_file + header_size) {
        throw Error(fmt::format("cannot read {}: {}", path,
                                error ? error.message() : "it is over the limit of 2 GB"));
    }
    std::string bytes(size, '\0');
    if (!std::ifstream(path, std::ios::binary).read(bytes.data(), std::ssize(bytes))) {
        throw Error(
            fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
    }
    return bytes;
}

}  // namespace

std::string checkpoint_header(std::uint32_t checksum) {
    std::string header(signature);
    for (unsigned shift = 0; shift < 32; shift += 8) {
        header += static_cast<char>(checksum >> shift);
    }
    return header;
}

std::string layer_body(const Checkpoint::SavedLayer& layer) {
    saved::Layer message;
    encode(layer, message);
    return message.SerializeAsString();
}

std::string checkpoint_body(const Checkpoint& checkpoint, const std::string& path) {
    saved::Checkpoint message;
    message.set_version(checkpoint_version);
    message.set_next_sample(checkpoint.next_sample);
    message.set_source(checkpoint.source);
    message.set_rate(checkpoint.rate);
    message.set_started_at(checkpoint.onsets.start.value_or(checkpoint.next_sample));
    message.set_last_break(checkpoint.onsets.last_break);
    message.set_source_offset(checkpoint.source_offset);
    for (const Checkpoint::SavedLayer& layer : checkpoint.layers) {
        encode(layer, *message.add_layers());
    }
    for (const auto& [name, state] : checkpoint.triggers) {
        encode({.name = name, .state = state}, *message.add_triggers());
    }
    if (message.ByteSizeLong() > largest_file) {
        throw Error(
            fmt::format("cannot write {}: the network's state is over the limit of 2 GB", path));
    }
    return message.SerializeAsString();
}

std::string checkpoint_bytes(const Checkpoint& checkpoint, const std::string& path) {
    const std::string body = checkpoint_body(checkpoint, path);
    return header_for(body) + body;
}

void write_checkpoint(const Checkpoint& checkpoint, const std::string& path) {
    const std::string body = checkpoint_body(checkpoint, path);
    OutputFile file(path, nullptr, OutputFile::Partial::discard);
    file.append(header_for(body));
    file.append(body);
    file.commit();
}

bool is_checkpoint(const std::string& path) {
    std::string start(signature.size(), '\0');
    std::error_code ignored;
    return std::filesystem::is_regular_file(path, ignored) &&
           std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start)) &&
           start == signature;
}

Checkpoint read_checkpoint(const std::string& path) {
    return parse_checkpoint(read_bytes(path), path);
}

Checkpoint parse_checkpoint(const std::string& bytes, const std::string& path) {
    return parse_checkpoint_body(checked_checkpoint_body(bytes, path, true), path);
}

std::string_view checked_checkpoint_body(std::string_view bytes, const std::string& path,
                                         bool check_sum) {
    if (!bytes.starts_with(signature)) {
        throw Error(path +
                    " is not a checkpoint, or is damaged: it does not start with the signature");
    }
    const std::string_view body = bytes.substr(std::min(header_size, bytes.size()));
    if (check_sum && !bytes.starts_with(header_for(body))) {
        throw Error(path + " is damaged or cut short: its checksum is wrong");
    }
    return body;
}

Checkpoint parse_checkpoint_body(std::string_view body, const std::string& path) {
    saved::Checkpoint message;
    const google::protobuf::LogSilencer quiet;
    const bool parsed = message.ParseFromArray(body.data(), static_cast<int>(body.size()));
    if (parsed && message.version() != checkpoint_version) {
        throw Error(fmt::format("{} is a checkpoint of version {}, and this neuromode reads {}",
                                path, message.version(), checkpoint_version));
    }
    if (!parsed || message.next_sample() > (std::uint64_t{1} << 62U) ||
        message.next_sample() - message.source_offset() > (std::uint64_t{1} << 62U)) {
        throw Error(path + " is damaged: its contents are not a checkpoint's");
    }
    Checkpoint checkpoint{.next_sample = message.next_sample(),
                          .source = message.source(),
                          .source_offset = message.source_offset(),
                          .rate = message.rate(),
                          .onsets = {message.started_at(), message.last_break()}};
    for (const saved::Layer& layer : message.layers()) {
        checkpoint.layers.push_back(decode(layer));
    }
    for (const saved::Layer& trigger : message.triggers()) {
        checkpoint.triggers[trigger.name()] = decode(trigger).state;
    }
    return checkpoint;
}

}  // namespace neuromode
