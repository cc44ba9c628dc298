#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode {

struct ArrivedBlock : Block {
    Clock::time_point arrived;  ///< When its last part was read.
};

/// Where a rig's decoder puts what it finds. It numbers the blocks so that they only rise.
///
/// A block whose number jumps is held until the next one shows whether the jump is real. If the
/// next goes on from the old place instead, the number was wrong and is put right.
class Inbox {
public:
    static constexpr std::size_t max_channels = 65536;
    static constexpr std::size_t max_message = std::size_t{64} << 20U;

    Inbox(std::string address, Reporter& reporter)
        : address_(std::move(address)), reporter_(reporter) {}

    /// Before each block, or at least the first. A rate of 0 is unknown. Throws Error if the stream
    /// has changed.
    void describe(std::size_t channel_count, double rate);
    void describe(std::vector<Channel> channels, double rate);
    [[noreturn]] void refuse_renamed(const std::string& before, const std::string& now) const;

    /// `values` are whole samples. Without a `number` they follow the block before.
    void add(std::optional<std::uint64_t> number, std::vector<float> values,
             Clock::time_point arrived = Clock::now());
    /// Believes the numbers of the blocks that are held: all of them, or those that have waited
    /// longer than the next should take.
    void release_held(bool overdue_only);
    /// The number that a 32-bit counter stands for. It wraps, and starts from 0 with each run.
    [[nodiscard]] std::uint64_t unwrapped(std::uint32_t counter) const;
    /// Counts a wrong sample number, and warns of the first few.
    void misnumbered(std::uint64_t number);
    /// What comes next does not continue what came before.
    void mark_break() { broken_ = true; }
    void skip(const std::string& cause);
    /// Whether a message of that stream is wanted: the one that was asked for, or else the first.
    [[nodiscard]] bool wants(const std::string& stream, const std::string& asked);
    void warn(const std::string& text) { reporter_.warn(address_ + ": " + text); }
    void note(const std::string& text) { reporter_.note(address_ + ": " + text); }
    [[nodiscard]] const std::string& address() const { return address_; }

    Description description{.delivery = Delivery::live, .keeps_numbers = true};
    SourceCounters counters;
    std::deque<ArrivedBlock> blocks;

private:
    void take(ArrivedBlock block);
    void settle_first_blocks();
    void settle_held(std::uint64_t next);
    void pass_on(ArrivedBlock block, std::uint64_t number);

    std::string address_;
    Reporter& reporter_;
    std::optional<std::uint64_t> expected_;  ///< The rig's own number for the next sample.
    std::vector<ArrivedBlock> held_;         ///< One, or at the start up to three.
    bool in_wrong_run_ = false;
    std::uint64_t renumbering_ = 0;
    bool broken_ = false;
    std::optional<std::string> stream_;
    bool warned_of_stream_ = false;
};

/// Sample after sample, from `channels` rows of `samples` floats that start `stride` floats apart.
/// The bytes need not be aligned.
[[nodiscard]] std::vector<float> from_channel_major(const char* bytes, std::size_t channels,
                                                    std::size_t samples, std::size_t stride);

}  // namespace neuromode
