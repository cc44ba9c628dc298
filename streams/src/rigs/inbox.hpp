#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode {

struct ArrivedBlock : Block {
    Clock::time_point arrived;    ///< When its last part was read.
    std::optional<double> stamp;  ///< When its last sample was taken, as for Description::clock.
};

/// Where a rig's decoder puts what it finds. It numbers the blocks so that they only rise.
///
/// A block whose number jumps is held until the next few show whether the jump is real. If they go
/// on from the old place instead, the number was wrong and is put right. If nothing confirms the
/// jump, it is believed only where the time that has passed can explain it.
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
    /// The `sample` of each of the `events` counts from the block's first, and wraps for one
    /// before.
    void add(std::optional<std::uint64_t> number, std::vector<float> values,
             Clock::time_point arrived = Clock::now(), std::vector<Event> events = {});
    /// For a feed that counts the samples and its events itself, so that there is nothing to judge.
    void add_numbered(ArrivedBlock block) {
        counters.received += block.samples();
        blocks.push_back(std::move(block));
    }
    /// Judges the blocks that are held without waiting for more: at once, or only if the next block
    /// is overdue.
    void release_held(bool overdue_only);
    /// The number that a 32-bit counter stands for. It wraps, and starts from 0 with each run.
    [[nodiscard]] std::uint64_t unwrapped(std::uint32_t counter) const;
    /// Whether a block with that number would start before the end of the last one passed on.
    [[nodiscard]] bool goes_back(std::uint64_t number) const;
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
    void settle(bool more_may_come);
    [[nodiscard]] bool find_start(bool can_wait);
    [[nodiscard]] bool settle_oldest(bool can_wait);
    void settle_doubtful();
    void believe();
    void correct(std::uint64_t number);
    void pass_on(std::uint64_t number);

    [[nodiscard]] std::uint64_t implied_by(std::size_t index) const;
    [[nodiscard]] bool is_plausible(std::int64_t lost, Clock::duration elapsed) const;
    [[nodiscard]] bool is_pause(Clock::duration waited) const;
    [[nodiscard]] std::uint64_t wrap_before(std::size_t index) const;
    [[nodiscard]] bool is_on_line(std::size_t index) const;

    std::string address_;
    Reporter& reporter_;
    /// The rig's own number for the next sample. A signed counter that wrapped makes it negative.
    std::optional<std::uint64_t> expected_;
    std::deque<ArrivedBlock> held_;  ///< Oldest first, under the rig's own numbers.
    std::size_t last_samples_ = 0;   ///< The length of the last block passed on, or 0 before any.
    Clock::time_point last_arrived_;
    /// Where the last block would have ended, if its number was not believed.
    std::optional<std::uint64_t> stray_end_;
    bool in_wrong_run_ = false;
    std::uint64_t renumbering_ = 0;         ///< Added to the rig's numbers.
    std::uint64_t former_renumbering_ = 0;  ///< Its value before the last restart or wrap.
    bool broken_ = false;
    std::optional<std::string> stream_;
    bool warned_of_stream_ = false;
};

/// Sample after sample, from `channels` rows of `samples` floats that start `stride` floats apart.
/// The bytes need not be aligned.
[[nodiscard]] std::vector<float> from_channel_major(const char* bytes, std::size_t channels,
                                                    std::size_t samples, std::size_t stride);

}  // namespace neuromode
