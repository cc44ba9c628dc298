// A block is a magic number and 128 frames, each a 32-bit counter and some 16-bit words.

#include <fmt/core.h>

#include <cstring>
#include <utility>

#include "rigs/intan.hpp"

namespace neuromode {
namespace {

constexpr std::string_view magic = "\x08\x7A\xF0\x2E";
constexpr std::size_t block_frames = 128;
constexpr std::size_t most_words = 8192;

constexpr std::size_t frame_bytes(std::size_t words) {
    return 4 + 2 * words;
}

constexpr std::size_t block_bytes(std::size_t words) {
    return magic.size() + block_frames * frame_bytes(words);
}

template <class Number>
Number number_at(std::string_view bytes, std::size_t offset) {
    Number number{};
    std::memcpy(&number, &bytes[offset], sizeof(number));
    return number;
}

std::uint32_t first_counter(std::string_view block) {
    return number_at<std::uint32_t>(block, magic.size());
}

bool is_block(std::string_view bytes, std::size_t words) {
    for (std::uint32_t frame = 1; frame < block_frames; ++frame) {
        if (number_at<std::uint32_t>(bytes, magic.size() + frame * frame_bytes(words)) !=
            first_counter(bytes) + frame) {
            return false;
        }
    }
    return bytes.starts_with(magic);
}

/// The magic number can occur in data, so it counts only where a second follows a block later and
/// the counters run on through both. 0 if there is no such width yet.
std::size_t words_from(std::string_view bytes) {
    for (std::size_t words = 1; words <= most_words && block_bytes(words) + 8 <= bytes.size();
         ++words) {
        const std::string_view next = bytes.substr(block_bytes(words));
        if (next.starts_with(magic) && first_counter(next) - first_counter(bytes) == block_frames &&
            is_block(bytes, words)) {
            return words;
        }
    }
    return 0;
}

}  // namespace

bool IntanWaveforms::find_step(std::string_view& bytes, Inbox& inbox) {
    constexpr std::size_t most_candidates = 256;
    std::size_t candidates = 0;
    for (std::size_t start = bytes.find(magic); start != std::string::npos;
         start = bytes.find(magic, start + 1)) {
        if (const std::size_t words = words_from(bytes.substr(start)); words > 0) {
            if (words_ > 0 && words != words_) {
                throw Error(
                    fmt::format("{}: RHX sends {} words a sample where {} are expected; its TCP "
                                "outputs were changed",
                                inbox.address(), words, words_));
            }
            words_ = words;
            bytes.remove_prefix(start);
            return true;
        }
        if (++candidates == most_candidates) {
            bytes.remove_prefix(std::exchange(start, 0));
            candidates = 0;
        }
    }
    if (constexpr std::size_t most = block_bytes(most_words) + 8; bytes.size() > 2 * most) {
        bytes.remove_prefix(bytes.size() - most);
        inbox.skip("2 MB hold no block of RHX waveforms");
    }
    return false;
}

bool IntanWaveforms::decode(std::string_view& bytes, Inbox& inbox) {
    while ((in_step_ = in_step_ || find_step(bytes, inbox)) &&
           bytes.size() >= block_bytes(words_)) {
        in_step_ = is_block(bytes, words_);
        if (in_step_) {
            add(bytes, inbox);
            bytes.remove_prefix(block_bytes(words_));
        } else {
            inbox.skip("it is not a block of RHX waveforms; looking for the next");
        }
    }
    return true;
}

void IntanWaveforms::add(std::string_view block, Inbox& inbox) {
    if (channels_.empty()) {
        inbox.note(
            fmt::format("taking all {} outputs for amplifier channels; ?enable=A-000..A-031 picks "
                        "and names them",
                        words_));
        channels_ = numbered_channels(words_, inbox.address());
        std::ranges::for_each(channels_, [](Channel& channel) { channel.unit = "uV"; });
    }
    if (inbox.description.channels.empty()) {
        inbox.describe(channels_, rate_);
    }
    inbox.describe(words_, rate_);
    std::vector<float> values(block_frames * words_);
    for (std::size_t i = 0; i < values.size(); ++i) {
        const auto word = number_at<std::uint16_t>(
            block, magic.size() + i / words_ * frame_bytes(words_) + 4 + 2 * (i % words_));
        values[i] = static_cast<float>(0.195 * (word - 32768));
    }
    inbox.add(inbox.unwrapped(first_counter(block)), std::move(values));
}

}  // namespace neuromode
