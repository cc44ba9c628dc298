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

std::uint32_t frame_counter(std::string_view block, std::size_t words, std::size_t frame) {
    return number_at<std::uint32_t>(block, magic.size() + frame * frame_bytes(words));
}

struct Counters {
    std::uint32_t first;                 ///< What most frames imply for the first of them.
    std::optional<std::uint32_t> wrong;  ///< The last counter that disagrees, if any does.
    bool ends_right = true;
};

/// None unless the bytes are a block: the magic number, and counters that nearly all run on.
std::optional<Counters> counters_of(std::string_view bytes, std::size_t words) {
    constexpr std::uint32_t most_wrong = 4;
    for (std::uint32_t trusted = 0; trusted <= most_wrong && bytes.starts_with(magic); ++trusted) {
        Counters counters{.first = frame_counter(bytes, words, trusted) - trusted};
        std::uint32_t wrong = 0;
        for (std::uint32_t frame = 0; frame < block_frames && wrong <= most_wrong; ++frame) {
            const std::uint32_t counter = frame_counter(bytes, words, frame);
            counters.ends_right = counter == counters.first + frame;
            if (!counters.ends_right) {
                counters.wrong = counter;
                ++wrong;
            }
        }
        if (wrong <= most_wrong) {
            return counters;
        }
    }
    return std::nullopt;
}

/// The magic number can occur in data, so it counts only where the counters run on after it and a
/// second follows a block later. 0 if there is no such width yet.
std::size_t words_from(std::string_view bytes) {
    for (std::size_t words = 1; words <= most_words && block_bytes(words) + 8 <= bytes.size();
         ++words) {
        if (bytes.substr(block_bytes(words)).starts_with(magic) && counters_of(bytes, words)) {
            return words;
        }
    }
    return 0;
}

}  // namespace

void IntanWaveforms::begin_connection(Inbox& /*inbox*/) {
    in_step_ = counted_loss_ = run_known_ = false;
}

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
            // The end of a block that began before we connected is no loss, but anything more is.
            if (start > 0 && !counted_loss_ &&
                (start >= block_bytes(words) || bytes.starts_with(magic))) {
                inbox.skip(
                    fmt::format("the first {} bytes hold no whole block of RHX waveforms", start));
            }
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
        const std::optional<Counters> counters = counters_of(bytes, words_);
        const std::uint64_t number = inbox.unwrapped(counters ? counters->first : 0);
        const bool may_be_cut = counters && !counters->ends_right;
        const bool may_restart =
            counters && chooses_outputs_ && run_known_ && inbox.goes_back(number);
        const std::string_view next = bytes.substr(block_bytes(words_));
        if ((may_be_cut || may_restart) && next.size() < 8) {
            break;  // The start of the next block will tell.
        }
        if (!counters || (may_be_cut && !next.starts_with(magic))) {
            inbox.skip("it is not a block of RHX waveforms; looking for the next");
            in_step_ = false;
            counted_loss_ = true;
            continue;
        }
        // The stream does not name its channels, and others may have been chosen while RHX stood
        // still. Only a new connection is sure to hold nothing from before the next set-up.
        if (may_restart && frame_counter(next, words_, 0) - counters->first == block_frames) {
            inbox.warn(
                "RHX has started again, so its outputs are set up anew; "
                "the samples of its new run are taken from then on");
            return false;
        }
        if (counters->wrong) {
            inbox.misnumbered(*counters->wrong);
        }
        run_known_ = run_known_ || !inbox.goes_back(number);
        add(bytes, number, inbox);
        bytes = next;
    }
    return true;
}

void IntanWaveforms::add(std::string_view block, std::uint64_t number, Inbox& inbox) {
    const std::size_t width = words_ - (digital_ ? 1 : 0);
    if (channels_.empty()) {
        inbox.note(
            fmt::format("taking all {} outputs for amplifier channels; ?enable=A-000..A-031 picks "
                        "and names them",
                        width));
        channels_ = numbered_channels(width, inbox.address());
        std::ranges::for_each(channels_, [](Channel& channel) { channel.unit = "uV"; });
    }
    if (inbox.description.channels.empty()) {
        inbox.describe(channels_, rate_);
    }
    inbox.describe(width, rate_);
    std::vector<float> values(block_frames * width);
    std::vector<Event> events;
    for (std::size_t frame = 0; frame < block_frames; ++frame) {
        const auto word = [&](std::size_t index) {
            return number_at<std::uint16_t>(
                block, magic.size() + frame * frame_bytes(words_) + 4 + 2 * index);
        };
        for (std::size_t i = 0; i < width; ++i) {
            values[frame * width + i] = static_cast<float>(0.195 * (word(i) - 32768));
        }
        if (digital_) {
            digital_->set(word(width), frame, events);
        }
    }
    inbox.add(number, std::move(values), Clock::now(), std::move(events));
}

}  // namespace neuromode
