// Lets events begin trials and blank the input. Blocks are cut at those events, so that the result
// does not depend on how the source cut them.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "neuromode/streams/events.hpp"
#include "neuromode/streams/strings.hpp"
#include "wrapped_source.hpp"

namespace neuromode {
namespace {

class FollowingSource final : public WrappedSource {
public:
    FollowingSource(std::unique_ptr<Source> source, EventRules rules, Reporter& reporter)
        : WrappedSource(std::move(source)), rules_(std::move(rules)), reporter_(reporter) {
        if (!rules_.blank_on.empty() && !description_.rate) {
            throw UsageError(
                "--blank-on needs a sampling rate, and the source gives none: add --rate HZ");
        }
    }

    bool read(Block& block, std::size_t limit) override {
        if (row_ == whole_.samples()) {
            if (!source_->read(whole_, limit)) {
                whole_ = {};
                row_ = 0;
                return false;
            }
            row_ = 0;
            find_effects();
        }
        const std::uint64_t first = whole_.first_sample + row_;
        for (; !effects_.empty() && effects_.begin()->first <= first;
             effects_.erase(effects_.begin())) {
            begins_trial_ = begins_trial_ || effects_.begin()->second.begins_trial;
            blank_until_ = std::max(blank_until_, effects_.begin()->second.blank_until);
        }
        const std::uint64_t end =
            std::min({whole_.end_sample(), first + limit,
                      effects_.empty() ? whole_.end_sample() : effects_.begin()->first});
        whole_.slice(row_, end - first, block);
        if (!whole_.exact.empty()) {
            const auto exact =
                std::span(whole_.exact).subspan(row_ * block.channels, block.values.size());
            block.exact.assign(exact.begin(), exact.end());
        }
        row_ += block.samples();
        if (block.samples() > 0 && std::exchange(begins_trial_, false)) {
            block.break_before = block.break_before || first > description_.first_sample;
        }
        block.blanked_rows = std::clamp(blank_until_, first, end) - first;
        return true;
    }

    [[nodiscard]] bool ready() override { return row_ < whole_.samples() || source_->ready(); }

    void conclude() override {
        rules_.trial_on.tell(reporter_);
        rules_.blank_on.tell(reporter_);
        source_->conclude();
    }

private:
    struct Effect {
        bool begins_trial = false;
        std::uint64_t blank_until = 0;
    };

    void find_effects() {
        for (const Event& event : whole_.events) {
            if (rules_.trial_on.picks(event)) {
                effects_[event.known_at()].begins_trial = true;
            }
            if (!rules_.blank_on.picks(event)) {
                continue;
            }
            const double samples =
                (event.duration + rules_.blank_seconds) * description_.rate.value_or(0);
            std::uint64_t& until = effects_[event.known_at()].blank_until;
            until = std::max(until, event.sample + static_cast<std::uint64_t>(std::fmin(
                                                       std::ceil(samples * (1 - 1e-12)), 0x1p60)));
            if (event.late > 0 && !std::exchange(warned_of_lateness_, true)) {
                reporter_.warn(
                    fmt::format("the event {} came {} samples after its own, so those were not "
                                "blanked; send markers sooner",
                                excerpt(event.name), event.late));
            }
        }
    }

    EventRules rules_;
    Reporter& reporter_;
    Block whole_;
    std::size_t row_ = 0;                      ///< Of `whole_`, the first that has not been given.
    std::map<std::uint64_t, Effect> effects_;  ///< By the sample at which they begin.
    bool begins_trial_ = false;
    std::uint64_t blank_until_ = 0;
    bool warned_of_lateness_ = false;
};

}  // namespace

std::unique_ptr<Source> follow_events(std::unique_ptr<Source> source, EventRules rules,
                                      Reporter& reporter) {
    return std::make_unique<FollowingSource>(std::move(source), std::move(rules), reporter);
}

}  // namespace neuromode
