#include <algorithm>
#include <limits>

#include "wrapped_source.hpp"

namespace neuromode {
namespace {

class ExcerptSource final : public WrappedSource {
public:
    ExcerptSource(std::unique_ptr<Source> source, const Excerpt& excerpt)
        : WrappedSource(std::move(source)), excerpt_(excerpt), next_(description_.first_sample) {
        const std::uint64_t first = std::max(next_, excerpt.skip_to);
        if (description_.samples) {
            *description_.samples +=
                excerpt.samples || excerpt.skip_to > 0 ? std::exchange(description_.missing, 0) : 0;
            *description_.samples -= std::min(*description_.samples, first - next_);
        }
        if (excerpt.samples) {
            description_.samples =
                std::min(*excerpt.samples, description_.samples.value_or(*excerpt.samples));
            end_ = first + *excerpt.samples;
        }
        if (description_.trial_samples && excerpt.offset % *description_.trial_samples != 0) {
            description_.trial_samples.reset();
        }
        description_.replays = excerpt.skip_to > 0;
        description_.first_sample = first + excerpt.offset;
        if (description_.clock) {
            description_.clock = [clock = description_.clock, offset = excerpt.offset](
                                     std::uint64_t sample) { return clock(sample - offset); };
        }
    }

    bool read(Block& block, std::size_t limit) override {
        do {
            // Blocks are cut at both ends, though one may still reach past them after a gap.
            const std::uint64_t until = next_ < excerpt_.skip_to ? excerpt_.skip_to : end_;
            if (next_ >= end_ ||
                !source_->read(block, std::min<std::uint64_t>(limit, until - next_))) {
                return false;
            }
            next_ = block.end_sample();
        } while (next_ <= excerpt_.skip_to && excerpt_.skip_to > 0);

        const std::uint64_t first = std::clamp(block.first_sample, excerpt_.skip_to, end_);
        const std::uint64_t skipped = first - std::min(first, block.first_sample);
        const std::size_t kept = (std::min(next_, end_) - first) * block.channels;
        const auto trim = [&](auto& values) {
            if (!values.empty()) {
                std::shift_left(values.begin(), values.end(),
                                static_cast<std::ptrdiff_t>(skipped * block.channels));
                values.resize(kept);
            }
        };
        trim(block.values);
        trim(block.exact);
        block.break_before =
            std::exchange(excerpt_.break_first, false) || (block.break_before && skipped == 0);
        block.first_sample = first + excerpt_.offset;
        block.blanked_rows = std::min<std::size_t>(
            block.blanked_rows - std::min(block.blanked_rows, skipped), block.samples());
        std::erase_if(block.events, [&](const Event& event) {
            return event.known_at() < excerpt_.skip_to || event.known_at() >= end_;
        });
        for (Event& event : block.events) {
            event.sample += excerpt_.offset;
        }
        return true;
    }

    [[nodiscard]] std::optional<EventCounts> count_events() const override { return std::nullopt; }

    [[nodiscard]] std::optional<PlainRows> plain_rows() const override {
        std::optional<PlainRows> rows = source_->plain_rows();
        if (rows) {
            rows->first_sample += excerpt_.offset;
        }
        return rows;
    }

private:
    Excerpt excerpt_;
    std::uint64_t next_;
    std::uint64_t end_ = std::numeric_limits<std::uint64_t>::max();
};

}  // namespace

std::unique_ptr<Source> excerpt_of(std::unique_ptr<Source> source, const Excerpt& excerpt) {
    return std::make_unique<ExcerptSource>(std::move(source), excerpt);
}

}  // namespace neuromode
