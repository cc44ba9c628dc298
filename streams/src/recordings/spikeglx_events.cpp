// The digital lines of an NI card, as events of a probe. The two have clocks of their own, and both
// record one square wave of a second, whose rising edges tie the clocks together.

#include <cmath>

#include "recordings/spikeglx.hpp"

namespace neuromode {
namespace {

class CardLines {
public:
    CardLines(SpikeGlxMeta card, const Stored& probe, std::size_t sync_column, std::string name,
              Reporter& reporter)
        : card_(std::move(card)),
          probe_(probe),
          sync_column_(sync_column),
          name_(std::move(name)),
          reporter_(&reporter) {
        probe_.events.clear();
    }

    void operator()(std::uint64_t end, std::vector<Event>& events) {
        if (row_ == 0) {
            find_first_shift();
        }
        const std::size_t width = card_.stored.columns.size();
        while (row_ < card_.stored.rows && sample_of(row_) < end) {
            if (row_ >= first_held_ + held_.size() / width) {
                hold(row_);
            }
            const auto row = std::span(held_).subspan((row_ - first_held_) * width, width);
            // Of the time before the probe began, only the lines' last levels count.
            for (std::size_t i = 0; i < width && place_of(row_ + 1) > 0; ++i) {
                if (auto& word = card_.stored.columns[i].word) {
                    const std::size_t before = events.size();
                    word->set(DigitalWord::bits_of(row[i]), sample_of(row_), events);
                    for (Event& event : std::span(events).subspan(before)) {
                        event.name.insert(0, "nidq:");
                    }
                }
            }
            if (rises(row)) {
                align(row_);
            }
            ++row_;
        }
    }

private:
    /// In rows of the probe.
    [[nodiscard]] double place_of(std::uint64_t row) const {
        return static_cast<double>(row) * probe_.rate.value_or(1) / card_.stored.rate.value_or(1) +
               shift_;
    }

    [[nodiscard]] std::uint64_t sample_of(std::uint64_t row) const {
        return probe_.first_sample + sample_number(std::clamp(place_of(row), 0.0, 0x1p60));
    }

    void hold(std::uint64_t row) {
        const std::size_t width = card_.stored.columns.size();
        first_held_ = row;
        held_.resize(std::min<std::uint64_t>(1 + 65536 / width, card_.stored.rows - row) * width);
        card_.stored.read(row, held_);
    }

    bool rises(std::span<const double> row) {
        const bool high = card_.sync && card_.sync(row);
        return !std::exchange(was_high_, high) && high;
    }

    [[nodiscard]] bool probe_is_high(double row) const {
        std::vector<double> values(probe_.columns.size());
        probe_.read(static_cast<std::uint64_t>(row), values);
        return (DigitalWord::bits_of(values[sync_column_]) >> spikeglx_sync_bit & 1U) != 0;
    }

    /// Looks for the card's edge at `row` within a fifth of a second on the probe.
    bool align(std::uint64_t row) {
        const double reach = 0.2 * probe_.rate.value_or(0);
        double low = std::floor(std::max(place_of(row) - reach, 0.0));
        double high =
            std::ceil(std::min(place_of(row) + reach, static_cast<double>(probe_.rows) - 1));
        if (!(low < high) || probe_is_high(low) || !probe_is_high(high)) {
            return false;
        }
        while (high - low > 1) {
            const double middle = std::floor((low + high) / 2);
            (probe_is_high(middle) ? high : low) = middle;
        }
        shift_ += high - place_of(row);
        return true;
    }

    void find_first_shift() {
        const std::size_t width = card_.stored.columns.size();
        const double rows =
            std::min(3 * card_.stored.rate.value_or(0), static_cast<double>(card_.stored.rows));
        bool found = false;
        for (std::uint64_t row = 0; !found && static_cast<double>(row) < rows; ++row) {
            if (row >= first_held_ + held_.size() / width) {
                hold(row);
            }
            found =
                rises(std::span(held_).subspan((row - first_held_) * width, width)) && align(row);
        }
        if (!found && !std::exchange(warned_, true)) {
            reporter_->warn(
                name_ +
                " shares no sync wave with the probe at its start, so its lines are placed by "
                "the stated rates alone and may be off by milliseconds");
        }
        held_.clear();
        first_held_ = 0;
        was_high_ = true;
    }

    SpikeGlxMeta card_;
    Stored probe_;
    std::size_t sync_column_;
    std::string name_;
    Reporter* reporter_;
    std::uint64_t row_ = 0;
    std::uint64_t first_held_ = 0;
    std::vector<double> held_;
    double shift_ = 0;
    bool was_high_ = true;
    bool warned_ = false;
};

}  // namespace

void add_card_lines(Stored& probe, SpikeGlxMeta card, const std::string& card_name,
                    Reporter& reporter) {
    const auto has_word = [](const StoredColumn& column) { return column.word.has_value(); };
    if (std::ranges::none_of(card.stored.columns, has_word) || !(card.stored.rate > 0) ||
        !(probe.rate > 0)) {
        return;
    }
    const auto sync = std::ranges::find_if(probe.columns, has_word);
    if (sync == probe.columns.end()) {
        card.sync = nullptr;
    }
    probe.events.emplace_back(CardLines(std::move(card), probe,
                                        static_cast<std::size_t>(sync - probe.columns.begin()),
                                        card_name, reporter));
}

}  // namespace neuromode
