#include "recordings/xdf_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

enum XdfTag : std::uint16_t {
    stream_header = 2,
    some_samples = 3,
    clock_offset = 4,
    stream_footer = 6
};

constexpr std::string_view xdf_boundary =
    "\x43\xA5\x46\xDC\xCB\xF5\x41\x0F\xB3\x0E\xD5\x46\x73\x83\xCB\xE4";
constexpr std::uint64_t largest_piece = std::uint64_t{64} << 20U;

/// A chunk is not what its length says, as opposed to a failure of the disk.
struct XdfDamage : Error {
    using Error::Error;
};

double median_of(std::span<const std::pair<double, double>> points, const auto& value) {
    std::vector<double> values(points.size());
    std::ranges::transform(points, values.begin(), value);
    std::ranges::sort(values);
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

}  // namespace

std::span<char> XdfBytes::take(std::uint64_t count) {
    if (count > end - position || count > largest_piece) {
        throw XdfDamage(
            fmt::format("{}: the chunk at byte {} is cut short, or has a part of over 64 MiB",
                        file_->name(), position));
    }
    if (position < buffer_start_ || position + count > buffer_start_ + buffer_.size()) {
        // Between chunks little is read ahead, since most of what follows is passed over.
        const std::uint64_t ahead =
            in_chunk_ ? std::min<std::uint64_t>(end - position + 64, 1U << 18U) : 64;
        buffer_start_ = position;
        buffer_.resize(std::min(std::max(count, ahead), file_->known_size() - position));
        file_->read_at(position, buffer_);
    }
    position += count;
    return std::span(buffer_).subspan(position - count - buffer_start_, count);
}

template <class Number>
Number XdfBytes::next() {
    Number number{};
    std::memcpy(&number, take(sizeof(number)).data(), sizeof(number));
    return number;
}

std::uint64_t XdfBytes::next_length() {
    switch (next<std::uint8_t>()) {
        case 1:
            return next<std::uint8_t>();
        case 4:
            return next<std::uint32_t>();
        case 8:
            return next<std::uint64_t>();
        default:
            throw XdfDamage(
                fmt::format("{}: there is no length at byte {}", file_->name(), position - 1));
    }
}

void XdfBytes::find_boundary() {
    while (end - position >= xdf_boundary.size()) {
        const std::span<char> some = take(std::min<std::uint64_t>(end - position, 4096));
        const std::size_t found = std::string_view(some.data(), some.size()).find(xdf_boundary);
        if (found != std::string::npos) {
            position -= some.size() - found - xdf_boundary.size();
            return;
        }
        position -= position < end ? xdf_boundary.size() - 1 : 0;
    }
    position = end;
}

std::optional<XdfBytes::Chunk> XdfBytes::next_chunk() {
    if (std::exchange(in_chunk_, false)) {
        position = end;
    }
    for (end = file_->known_size(); position < end;) {
        const std::uint64_t start = position;
        try {
            const std::uint64_t length = next_length();
            const std::uint64_t room = end - position;
            Chunk chunk{next<std::uint16_t>(), 0};
            const bool of_stream =
                chunk.tag >= stream_header && chunk.tag <= stream_footer && chunk.tag != 5;
            if (length <= room && length >= (of_stream ? 6 : 2)) {
                end = position - 2 + length;
                chunk.stream = of_stream ? next<std::uint32_t>() : 0;
                in_chunk_ = true;
                return chunk;
            }
        } catch (const XdfDamage&) {  // It is counted below.
        }
        position = start;
        find_boundary();
        damaged_bytes += position - start;
    }
    return std::nullopt;
}

void XdfClock::add(double time, double offset) {
    if (!(std::abs(time) < 1e15 && std::abs(offset) < 1e15)) {
        return;
    }
    if (epochs_.empty() || std::abs(offset - epochs_.back().points.back().second) > 1) {
        // A single measurement that fits neither neighbour is wrong, and is no epoch.
        if (!epochs_.empty() && epochs_.back().points.size() == 1 && epochs_.size() > 1 &&
            std::abs(offset - epochs_[epochs_.size() - 2].points.back().second) <= 1) {
            epochs_.pop_back();
        } else {
            epochs_.emplace_back();
        }
    }
    epochs_.back().points.emplace_back(time, offset);
}

/// Tukey's resistant line, which a few slow measurements do not move: the slope between the medians
/// of the first and the last third, and then the median of what is left.
void XdfClock::fit() {
    const auto time = [](const auto& point) { return point.first; };
    const auto offset = [](const auto& point) { return point.second; };
    for (Epoch& epoch : epochs_) {
        const std::span<const std::pair<double, double>> all = epoch.points;
        const auto early = all.first((all.size() + 2) / 3);
        const auto late = all.last(early.size());
        const double seconds = median_of(late, time) - median_of(early, time);
        epoch.slope =
            seconds > 1 ? (median_of(late, offset) - median_of(early, offset)) / seconds : 0;
        epoch.time = median_of(all, time);
        epoch.offset = median_of(all, [&](const auto& point) {
            return point.second - epoch.slope * (point.first - epoch.time);
        });
    }
}

double XdfClock::offset_at(double stamp, double previous_stamp, std::size_t& epoch) const {
    if (epochs_.empty()) {
        return 0;
    }
    const auto distance = [&](std::size_t index) {
        const auto& points = epochs_[index].points;
        return std::max({points.front().first - stamp, stamp - points.back().first, 0.0});
    };
    // Two epochs can cover the same times, and then only the fall of the stamps tells them apart.
    if (epoch + 1 < epochs_.size() &&
        (stamp < previous_stamp - 1
             ? distance(epoch + 1) < distance(epoch) + 10
             : distance(epoch + 1) < distance(epoch) && distance(epoch) > 10)) {
        ++epoch;
    }
    return epochs_[epoch].offset + epochs_[epoch].slope * (stamp - epochs_[epoch].time);
}

std::vector<XdfStream> scan_xdf(const std::shared_ptr<const InputFile>& file, Reporter& reporter) {
    if (first_bytes(file->name(), 4) != "XDF:") {
        throw Error(file->name() + " is not XDF, since it does not start with 'XDF:'");
    }
    std::vector<XdfStream> streams;
    std::map<std::uint32_t, std::size_t> places;
    std::uint64_t orphans = 0;
    XdfBytes bytes(file);
    while (const auto chunk = bytes.next_chunk()) {
        const auto known = places.find(chunk->stream);
        if (chunk->tag == stream_header && known == places.end()) {
            if (streams.size() == 1000) {
                throw Error(file->name() + " has more streams than the limit of 1,000");
            }
            const std::span<char> xml = bytes.take(bytes.end - bytes.position);
            try {
                streams.push_back({LslInfo({xml.data(), xml.size()}, file->name()), chunk->stream});
                places[chunk->stream] = streams.size() - 1;
            } catch (const Error& error) {
                reporter.warn(error.what());
            }
        } else if (known == places.end()) {
            orphans += chunk->tag == some_samples ? 1 : 0;
        } else if (chunk->tag == some_samples) {
            streams[known->second].has_samples = true;
        } else if (chunk->tag == clock_offset && bytes.end - bytes.position >= 16) {
            const auto time = bytes.next<double>();
            streams[known->second].clock.add(time, bytes.next<double>());
        }
    }
    if (bytes.damaged_bytes > 0) {
        reporter.warn(
            fmt::format("{}: {} bytes are not whole chunks, as after a crash or a broken copy; "
                        "reading the rest",
                        file->name(), bytes.damaged_bytes));
    }
    if (orphans > 0) {
        reporter.warn(fmt::format("{}: {} chunks of samples belong to no stream, and are left out",
                                  file->name(), orphans));
    }
    for (XdfStream& stream : streams) {
        stream.clock.fit();
    }
    return streams;
}

XdfSamples::XdfSamples(const std::shared_ptr<const InputFile>& file, const XdfStream& stream)
    : bytes_(file), id_(stream.id), period_(stream.info.rate > 0 ? 1 / stream.info.rate : 0) {
    const std::string& format = stream.info.format;
    type_ = find_sample_type(format == "double64" ? "float64" : format);
    if (!type_ && format != "string") {
        throw Error(fmt::format("{}: the stream {} has the unknown format {}", file->name(),
                                excerpt(stream.info.name), excerpt(format)));
    }
    values.resize(type_ ? stream.info.channels.size() : 0);
    texts.resize(type_ ? 0 : stream.info.channels.size());
}

void XdfSamples::read_sample() {
    const auto stamp_bytes = bytes_.next<std::uint8_t>();
    if (stamp_bytes != 0 && stamp_bytes != 8) {
        throw XdfDamage("a stamp has neither 0 nor 8 bytes");
    }
    const double own = stamp_bytes == 8 ? bytes_.next<double>() : stamp + period_;
    if (type_) {
        type_->decode(bytes_.take(values.size() * type_->size), values);
    }
    for (std::string& text : texts) {
        const std::span<char> letters = bytes_.take(bytes_.next_length());
        text.assign(letters.begin(), letters.end());
    }
    stamp = own;
}

bool XdfSamples::next() {
    for (;;) {
        try {
            while (left_ == 0) {
                const auto chunk = bytes_.next_chunk();
                if (!chunk) {
                    return false;
                }
                left_ =
                    chunk->tag == some_samples && chunk->stream == id_ ? bytes_.next_length() : 0;
            }
            read_sample();
            --left_;
            return true;
        } catch (const XdfDamage&) {
            left_ = 0;
            ++damaged_chunks;
        }
    }
}

}  // namespace neuromode
