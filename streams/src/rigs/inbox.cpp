#include "rigs/inbox.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr std::uint64_t largest_rig_number = std::uint64_t{1} << 60U;
/// A jump is judged by up to three later blocks, so a run of three wrong numbers is recognised.
constexpr std::size_t most_held = 4;

/// It is negative where the numbers go back.
std::int64_t samples_between(std::uint64_t from, std::uint64_t to) {
    return static_cast<std::int64_t>(to - from);
}

std::string shape_text(std::size_t channels, std::optional<double> rate, const char* noun) {
    return fmt::format("{}{}{}", channels, noun, rate ? fmt::format(" at {:g} Hz", *rate) : "");
}

}  // namespace

void Inbox::describe(std::size_t channel_count, double rate) {
    const auto known = rate > 0 && std::isfinite(rate) ? std::optional(rate) : std::nullopt;
    if (description.channels.empty()) {
        description.channels = numbered_channels(channel_count, address_);
        description.rate = known;
    } else if (channel_count != description.channels.size() || known != description.rate) {
        throw Error(
            fmt::format("{}: the rig changed from {} to {}", address_,
                        shape_text(description.channels.size(), description.rate, " channels"),
                        shape_text(channel_count, known, "")));
    }
}

void Inbox::describe(std::vector<Channel> channels, double rate) {
    const bool known = !description.channels.empty();
    describe(channels.size(), rate);
    give_unique_names(channels);
    const auto [before, now] = std::ranges::mismatch(description.channels, channels);
    if (known && now != channels.end()) {
        refuse_renamed(before->name, now->name);
    }
    description.channels = std::move(channels);
}

void Inbox::refuse_renamed(const std::string& before, const std::string& now) const {
    throw Error(fmt::format("{}: the rig changed its channels, and sends {} in place of {}",
                            address_, excerpt(now), excerpt(before)));
}

void Inbox::add(std::optional<std::uint64_t> number, std::vector<float> values,
                Clock::time_point arrived, std::vector<Event> events) {
    if (!number) {
        expected_ = expected_.value_or(0);
        number = expected_;
    }
    held_.push_back({{.first_sample = *number,
                      .break_before = std::exchange(broken_, false),
                      .channels = description.channels.size(),
                      .values = std::move(values),
                      .events = std::move(events)},
                     arrived});
    settle(true);
}

void Inbox::release_held(bool overdue_only) {
    if (!held_.empty() && (!overdue_only || is_pause(Clock::now() - held_.back().arrived))) {
        settle(false);
    }
}

void Inbox::settle(bool more_may_come) {
    for (bool decided = true; decided && !held_.empty();) {
        const bool can_wait = more_may_come && held_.size() < most_held;
        decided = expected_ ? settle_oldest(can_wait) : find_start(can_wait);
    }
}

/// The number that the oldest held block has if that later one is right and nothing was lost.
std::uint64_t Inbox::implied_by(std::size_t index) const {
    std::uint64_t number = held_[index].first_sample;
    for (std::size_t before = 0; before < index; ++before) {
        number -= held_[before].samples();
    }
    return number;
}

/// Whether so many samples can have been lost in that time. The margin is for queues on the way.
bool Inbox::is_plausible(std::int64_t lost, Clock::duration elapsed) const {
    const double seconds = 1 + 2 * std::chrono::duration<double>(elapsed).count();
    const double most = std::max(seconds * description.rate.value_or(1000),
                                 16 * static_cast<double>(held_.front().samples()));
    return lost >= 0 && static_cast<double>(lost) <= std::min(most, 0x1p40);
}

/// Whether the next block should have come within that time.
bool Inbox::is_pause(Clock::duration waited) const {
    const double length =
        static_cast<double>(held_.back().samples()) / description.rate.value_or(1000);
    return std::chrono::duration<double>(waited).count() >= std::min(0.1 + 2 * length, 1.0);
}

/// The period of a counter of 16 or 32 bits, with or without a sign, that has just wrapped before
/// that held block, or 0. A few blocks may have been lost at the wrap.
std::uint64_t Inbox::wrap_before(std::size_t index) const {
    const ArrivedBlock& block = held_[index];
    const std::uint64_t near = 8 * std::max(block.samples(), last_samples_);
    for (const std::uint64_t period : {std::uint64_t{1} << 16U, std::uint64_t{1} << 32U}) {
        const std::uint64_t lost = implied_by(index) + period - expected_.value();
        const bool at_bottom = block.first_sample < near || block.first_sample + period / 2 < near;
        // A run may happen to stop near the top of the range, but then the next follows a pause.
        const bool may_be_new_run =
            is_pause(block.arrived - last_arrived_) && (lost > 0 || implied_by(index) == 0);
        if (last_samples_ > 0 && at_bottom && lost < std::min(near, period / 8) &&
            !may_be_new_run) {
            return period;
        }
    }
    return 0;
}

/// Whether that held block lies exactly where the blocks that were passed on lead.
bool Inbox::is_on_line(std::size_t index) const {
    return implied_by(index) == expected_ || implied_by(index) + wrap_before(index) == expected_;
}

/// The first block has none before it to be checked against, so the first two that agree with each
/// other say where the stream starts. False if more blocks are needed.
bool Inbox::find_start(bool can_wait) {
    const auto is_valid = [](const Block& block) {
        return block.first_sample <= largest_rig_number;
    };
    std::optional<std::size_t> witness;
    for (std::size_t later = 1; later < held_.size() && !witness; ++later) {
        for (std::size_t earlier = 0; earlier < later && !witness; ++earlier) {
            if (is_valid(held_[earlier]) && implied_by(earlier) == implied_by(later)) {
                witness = earlier;
            }
        }
    }
    if (!witness && can_wait) {
        return false;
    }
    const auto first_valid = std::ranges::find_if(held_, is_valid);
    if (!witness && first_valid != held_.end()) {
        witness = static_cast<std::size_t>(first_valid - held_.begin());
    }
    const ArrivedBlock& first = held_.front();
    const std::uint64_t implied = implied_by(witness.value_or(0));
    const bool comes_twice = held_.size() > 1 && held_[1].first_sample == first.first_sample;
    const bool precedes_gap = is_plausible(samples_between(first.first_sample, implied),
                                           held_[witness.value_or(0)].arrived - first.arrived);
    last_arrived_ = first.arrived;
    if (is_valid(first) && (comes_twice || precedes_gap)) {
        expected_ = first.first_sample;
    } else if (implied <= largest_rig_number) {
        expected_ = implied;
    } else {  // The block would lie before sample 0.
        if (is_valid(first)) {
            misnumbered(first.first_sample);
        } else {
            skip("its sample number is negative, or over the limit of 2^60");
        }
        held_.pop_front();
    }
    return true;
}

/// Passes the oldest held block on, or leaves it out. False if more blocks are needed to judge it.
bool Inbox::settle_oldest(bool can_wait) {
    const ArrivedBlock& block = held_.front();
    const std::uint64_t own = block.first_sample;
    const std::uint64_t expected = expected_.value();
    if (is_on_line(0)) {
        believe();
        return true;
    }
    const std::int64_t jump = samples_between(expected, own);
    const bool plausible = is_plausible(jump, block.arrived - last_arrived_);
    if (!plausible && own + former_renumbering_ == expected + renumbering_) {
        // The count goes on as if it had never fallen, so that fall was no restart or wrap.
        misnumbered(expected - last_samples_);
        renumbering_ = former_renumbering_;
        expected_ = own;
        return true;
    }
    if (held_.size() > 1 && held_[1].first_sample == expected) {
        misnumbered(own);  // It was sent twice, and there is no room for it between its neighbours.
        held_.pop_front();
        return true;
    }
    for (std::size_t index = 1; index < held_.size(); ++index) {
        if (is_on_line(index)) {
            correct(expected);
            return true;
        }
    }
    // A huge gap cannot be taken back, so it waits for more than one block to confirm it.
    if (held_.size() > 1 && implied_by(1) == own &&
        (plausible || (jump < 0 && own <= largest_rig_number))) {
        believe();
        return true;
    }
    if (!can_wait) {
        settle_doubtful();
    }
    return !can_wait;
}

/// Judges the oldest held block when none of the later ones has returned to the old numbers.
void Inbox::settle_doubtful() {
    const ArrivedBlock& block = held_.front();
    const std::uint64_t own = block.first_sample;
    const std::uint64_t expected = expected_.value();
    const std::int64_t jump = samples_between(expected, own);
    const Clock::duration waited = block.arrived - last_arrived_;
    const bool alone = held_.size() == 1;

    bool confirmed = own == stray_end_;
    bool contradicted = false;
    for (std::size_t index = 1; index < held_.size(); ++index) {
        const std::int64_t beyond = samples_between(own, implied_by(index));
        const bool goes_on = !goes_back(implied_by(index));
        confirmed = confirmed || (goes_on == (jump > 0) &&
                                  is_plausible(beyond, held_[index].arrived - block.arrived));
        contradicted = contradicted || (goes_on && beyond < 0);
    }
    const bool repeats_last = own + last_samples_ == expected && block.samples() == last_samples_;
    const bool is_repeated = held_.size() > 2 && held_[1].first_sample == own &&
                             held_[2].first_sample == block.end_sample();
    // A rig pauses before it starts a new run, and then counts up from 0.
    const bool starts_run =
        jump < 0 && alone && is_pause(waited) && is_plausible(samples_between(0, own), waited);
    const bool belongs_to_new_run = held_.size() > 2 && implied_by(1) == implied_by(2) &&
                                    implied_by(1) <= largest_rig_number && goes_back(implied_by(1));
    if (is_repeated || (repeats_last && !confirmed)) {
        misnumbered(own);
        held_.pop_front();
    } else if ((own <= largest_rig_number && (confirmed || starts_run)) || wrap_before(0) > 0 ||
               (is_plausible(jump, waited) && !contradicted)) {
        believe();
    } else {
        correct(belongs_to_new_run ? implied_by(1) : expected);
    }
}

void Inbox::believe() {
    if (const std::uint64_t period = wrap_before(0); period > 0) {
        former_renumbering_ = std::exchange(renumbering_, renumbering_ + period);
        expected_ = expected_.value() - period;
    }
    in_wrong_run_ = false;
    stray_end_.reset();
    pass_on(held_.front().first_sample);
}

void Inbox::correct(std::uint64_t number) {
    misnumbered(held_.front().first_sample);
    stray_end_ = held_.front().end_sample();
    pass_on(number);
}

/// Passes the oldest held block on, as if the rig had given it that number.
void Inbox::pass_on(std::uint64_t number) {
    ArrivedBlock block = std::move(held_.front());
    held_.pop_front();
    if (last_samples_ == 0) {
        description.first_sample = number;
        block.break_before = false;
    } else if (goes_back(number)) {
        former_renumbering_ = renumbering_;
        renumbering_ += expected_.value() - number;
        if (renumbering_ > largest_rig_number) {
            held_.clear();  // They are released after a failure, and must not fail again.
            throw Error(address_ + ": its sample numbers have jumped past the limit of 2^60");
        }
        block.break_before = true;
        ++counters.renumberings;
        if (++counters.restarts <= 100) {
            warn(fmt::format("the rig restarted; its sample {} is sample {} here", number,
                             number + renumbering_));
        }
    }
    expected_ = number + block.samples();
    last_samples_ = block.samples();
    last_arrived_ = block.arrived;
    block.first_sample = number + renumbering_;
    for (Event& event : block.events) {
        event.sample += block.first_sample;
        if (event.sample < description.first_sample || event.sample >= block.end_sample()) {
            event.sample = block.first_sample;
        }
    }
    counters.received += block.samples();
    blocks.push_back(std::move(block));
}

bool Inbox::goes_back(std::uint64_t number) const {
    return expected_ && samples_between(*expected_, number) < 0;
}

std::uint64_t Inbox::unwrapped(std::uint32_t counter) const {
    if (!held_.empty() && static_cast<std::uint32_t>(held_.back().end_sample()) == counter) {
        return held_.back().end_sample();
    }
    if (!expected_) {
        return counter;
    }
    const std::uint32_t step = counter - static_cast<std::uint32_t>(*expected_);
    const bool continues = step == 0 || (step < 1U << 31U && (counter != 0 || !held_.empty()));
    return continues ? *expected_ + step : counter;
}

void Inbox::misnumbered(std::uint64_t number) {
    if (!std::exchange(in_wrong_run_, true) && ++counters.misnumbered <= 3) {
        warn(fmt::format(
            "the sample number {} is wrong or repeated; the later samples keep their numbers",
            static_cast<std::int64_t>(number)));
    }
}

void Inbox::skip(const std::string& cause) {
    if (++counters.malformed <= 3) {  // All are counted, but a flood must not flood the log.
        warn("skipped a message: " + cause);
    }
}

bool Inbox::wants(const std::string& stream, const std::string& asked) {
    stream_ = stream_.value_or(asked.empty() ? stream : asked);
    const bool wanted = lower_case(stream) == lower_case(*stream_);
    if (wanted) {
        description.stream = stream;
    } else if (!std::exchange(warned_of_stream_, true)) {
        warn(fmt::format("passing over the stream {}, to read {}", excerpt(stream),
                         excerpt(*stream_)));
    }
    return wanted;
}

std::vector<float> from_channel_major(const char* bytes, std::size_t channels, std::size_t samples,
                                      std::size_t stride) {
    std::vector<float> values(channels * samples);
    for (std::size_t t = 0; t < samples; ++t) {
        for (std::size_t channel = 0; channel < channels; ++channel) {
            std::memcpy(&values[t * channels + channel],
                        bytes + (channel * stride + t) * sizeof(float), sizeof(float));
        }
    }
    return values;
}

}  // namespace neuromode
