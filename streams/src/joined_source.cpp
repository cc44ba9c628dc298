#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "events/queue.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

struct Part {
    std::string address;
    std::unique_ptr<Source> source;
    Block block;
    bool ended = false;
    bool stalled = false;     ///< The others do not wait for it.
    std::uint64_t shift = 0;  ///< Added to its numbers, after it began to count anew.
    std::uint64_t renumberings = 0;
    std::uint64_t late = 0;
    std::uint64_t absent = 0;
    std::uint64_t absences = 0;
    bool present = true;  ///< In the last block.
};

class JoinedSource final : public Source {
public:
    JoinedSource(std::vector<Part> parts, std::optional<double> patience, Context context)
        : parts_(std::move(parts)), context_(context) {
        description_ = {.rate = parts_[0].source->description().rate,
                        .trial_samples = parts_[0].source->description().trial_samples};
        for (const Part& part : parts_) {
            merge(part);
        }
        const std::vector<std::string> names = description_.names();
        if (std::set(names.begin(), names.end()).size() < names.size()) {
            auto channel = description_.channels.begin();
            for (std::size_t i = 0; i < parts_.size(); ++i) {
                for (const Channel& own : parts_[i].source->description().channels) {
                    channel++->name = fmt::format("s{}:{}", i + 1, own.name);
                }
            }
        }
        next_ = description_.first_sample;
        patience_ = patience.value_or(description_.delivery == Delivery::live
                                          ? 0.5
                                          : std::numeric_limits<double>::infinity());
    }

    bool read(Block& block, std::size_t limit) override {
        limit_ = limit;
        if (!await_parts()) {
            block = {.first_sample = next_, .channels = description_.channels.size()};
            events_.attach(block, true);
            return !block.events.empty();
        }
        // The block runs from the first sample that anyone has until anyone's situation changes.
        std::uint64_t first = std::numeric_limits<std::uint64_t>::max();
        for (const Part& part : parts_) {
            if (has_news(part)) {
                first = std::min(first, std::max(next_, part.block.first_sample));
            }
        }
        std::uint64_t end = first + limit;
        for (const Part& part : parts_) {
            end = has_news(part)
                      ? std::min(end, part.block.first_sample > first ? part.block.first_sample
                                                                      : part.block.end_sample())
                      : end;
        }
        block.first_sample = first;
        block.break_before = false;
        block.resize(end - first, description_.channels.size());
        std::size_t column = 0;
        for (Part& part : parts_) {
            copy(part, block, column);
            column += part.source->description().channels.size();
        }
        next_ = end;
        events_.attach(block);
        return true;
    }

    [[nodiscard]] bool ready() override {
        refill_all();
        return std::ranges::all_of(parts_, &Part::ended) ||
               (any_news() &&
                std::ranges::none_of(parts_, [&](const Part& part) { return is_awaited(part); }));
    }

    [[nodiscard]] std::vector<StreamCounters> parts() const override {
        std::vector<StreamCounters> all;
        for (const Part& part : parts_) {
            SourceCounters counters = part.source->counters();
            counters.dropped += part.late;
            counters.absent = part.absent;
            counters.absences = part.absences;
            all.push_back({part.address, counters});
        }
        return all;
    }

    [[nodiscard]] SourceCounters counters() const override {
        SourceCounters total;
        for (const auto& [address, own] : parts()) {
            total = {total.malformed + own.malformed,   total.restarts + own.restarts,
                     total.reconnects + own.reconnects, total.received + own.received,
                     total.dropped + own.dropped,       total.absent + own.absent,
                     total.absences + own.absences,     total.renumberings + own.renumberings,
                     std::max(total.idle, own.idle),    std::max(total.age, own.age),
                     total.incomplete + own.incomplete, total.misnumbered + own.misnumbered};
        }
        // A block that has waited here for the other streams is that much older.
        for (const Part& part : parts_) {
            const SourceCounters own = part.source->counters();
            total.age = std::max(total.age, part.present ? own.age + own.idle : 0);
        }
        return total;
    }

    void conclude() override {
        for (const Part& part : parts_) {
            part.source->conclude();
        }
    }

private:
    void merge(const Part& part) {
        const Description& own = part.source->description();
        if (own.rate && description_.rate && own.rate != description_.rate) {
            throw Error(
                fmt::format("{} runs at {:g} Hz, so it cannot be joined to a stream at {:g} Hz",
                            part.address, *own.rate, *description_.rate));
        }
        description_.channels.insert(description_.channels.end(), own.channels.begin(),
                                     own.channels.end());
        description_.joined_widths.push_back(own.channels.size());
        if (own.rate) {
            description_.rate = own.rate;
        }
        description_.first_sample = std::max(description_.first_sample, own.first_sample);
        description_.trial_samples =
            own.trial_samples == description_.trial_samples ? own.trial_samples : std::nullopt;
        description_.time_shift = std::max(description_.time_shift, own.time_shift);
        if (own.clock) {  // A joined sample is as old as its oldest part.
            description_.clock = [&part, others = description_.clock](std::uint64_t sample) {
                const double time = part.source->description().clock(sample - part.shift);
                return others ? std::min(time, others(sample)) : time;
            };
        }
        if (own.delivery == Delivery::live) {
            description_.delivery = Delivery::live;
        }
        description_.marks_silence = description_.marks_silence || own.marks_silence;
        description_.keeps_numbers = description_.keeps_numbers || own.keeps_numbers;
    }

    [[nodiscard]] bool has_news(const Part& part) const { return part.block.end_sample() > next_; }

    [[nodiscard]] bool any_news() const {
        return std::ranges::any_of(parts_, [&](const Part& part) { return has_news(part); });
    }

    [[nodiscard]] bool is_awaited(const Part& part) const {
        return !has_news(part) && !part.ended && !part.stalled;
    }

    void refill_all() {
        std::ranges::for_each(parts_, [&](Part& part) { refill(part); });
    }

    /// Streams that stem from one source all bring its events, which must not come twice.
    void take_event(Event event, const Part& part) {
        const auto [seen, is_new] =
            told_.try_emplace({event.sample, event.name, event.value}, &part);
        if ((is_new || seen->second == &part) && event.known_at() >= description_.first_sample) {
            events_.add(std::move(event));
        }
        if (told_.size() > 65536) {
            told_.erase(told_.begin());
        }
    }

    /// Takes what a part has ready. Samples that the join has already passed are late.
    void refill(Part& part) {
        while (!has_news(part) && !part.ended && part.source->ready()) {
            part.ended = !part.source->read(part.block, limit_);
            if (part.ended) {
                part.block = {};
                return;
            }
            if (const std::uint64_t count = part.source->counters().renumberings;
                std::exchange(part.renumberings, count) != count) {
                part.shift += next_ - std::min(next_, part.block.first_sample + part.shift);
                context_.reporter.warn(
                    fmt::format("{} began to count anew, so from sample {} on it is matched to the "
                                "others only by when it came back",
                                part.address, next_));
            }
            part.block.first_sample += part.shift;
            for (Event& event : part.block.events) {
                event.sample += part.shift;
                take_event(std::move(event), part);
            }
            part.late +=
                std::min(next_, part.block.end_sample()) - std::min(next_, part.block.first_sample);
            // One that is always a little behind would never catch up unless it were waited for.
            const auto behind =
                static_cast<double>(next_ - std::min(next_, part.block.end_sample()));
            if (part.stalled && behind <= 0.8 * patience_ * description_.rate.value_or(1000)) {
                part.stalled = false;
                context_.reporter.note(
                    fmt::format("{} has caught up at sample {}", part.address, next_));
            }
        }
    }

    /// False once every part has ended, or the loop is stopping.
    bool await_parts() {
        Clock::time_point since = Clock::now();
        for (bool announced = false; !context_.loop.stopping(); context_.loop.wait(10ms)) {
            refill_all();
            if (!any_news()) {
                if (std::ranges::all_of(parts_, &Part::ended)) {
                    return false;
                }
                since = Clock::now();
                continue;
            }
            const double waited = seconds_since(since);
            bool waiting = false;
            for (Part& part : parts_) {
                if (!is_awaited(part)) {
                    continue;
                }
                part.stalled = waited >= patience_;
                waiting = waiting || !part.stalled;
                if (part.stalled || (waited > 2 && !std::exchange(announced, true))) {
                    context_.reporter.warn(fmt::format(
                        "{} has stalled at sample {}; {}", part.address, next_,
                        part.stalled ? "going on with NaN for its channels"
                                     : "holding the other streams for it (see --join-wait)"));
                }
            }
            if (!waiting) {
                return true;
            }
        }
        return false;
    }

    void copy(Part& part, Block& block, std::size_t column) const {
        const Description& own = part.source->description();
        const bool present = has_news(part) && part.block.first_sample <= block.first_sample;
        part.absences += std::exchange(part.present, present) && !present ? 1 : 0;
        part.absent += present ? 0 : block.samples();
        block.break_before = block.break_before || (present && part.block.break_before &&
                                                    part.block.first_sample == block.first_sample);
        // A −0 from a stream that does not mark silence must not become a mark.
        const float unmark = description_.marks_silence && !own.marks_silence ? 0.0F : -0.0F;
        for (std::size_t t = 0; t < block.samples(); ++t) {
            const auto out = block.row(t).subspan(column, own.channels.size());
            if (present) {
                std::ranges::transform(
                    part.block.row(block.first_sample - part.block.first_sample + t), out.begin(),
                    [unmark](float value) { return value + unmark; });
            } else {
                std::ranges::fill(out, no_value);
            }
        }
    }

    std::vector<Part> parts_;
    Context context_;
    double patience_ = 0;
    std::size_t limit_ = 1;  ///< Of the last read.
    std::uint64_t next_ = 0;
    EventQueue events_;
    std::map<std::tuple<std::uint64_t, std::string, double>, const Part*> told_;
};

}  // namespace

std::unique_ptr<Source> join_sources(const std::vector<std::string>& addresses,
                                     std::vector<std::unique_ptr<Source>> sources,
                                     std::optional<double> patience, Context context) {
    std::vector<Part> parts;
    parts.reserve(sources.size());
    for (auto& source : sources) {
        parts.push_back({addresses.at(parts.size()), std::move(source)});
    }
    return std::make_unique<JoinedSource>(std::move(parts), patience, context);
}

}  // namespace neuromode
