#include "adjusted_source.hpp"

#include <algorithm>
#include <utility>

namespace neuromode {
namespace {

class AdjustedSource final : public Source {
public:
    AdjustedSource(std::unique_ptr<Source> source, const std::string& list,
                   std::optional<double> rate)
        : source_(std::move(source)) {
        description_ = source_->description();
        description_.rate = rate ? rate : description_.rate;
        if (!list.empty()) {
            picked_ = pick_channels(description_.names(), list);
            description_.channels.clear();
            for (const std::size_t index : picked_) {
                description_.channels.push_back(source_->description().channels[index]);
            }
        }
    }

    bool read(Block& block, std::size_t limit) override {
        if (picked_.empty()) {
            return source_->read(block, limit);
        }
        // The caller chose its limit for the channels that it sees, which may be very few.
        constexpr std::size_t most_values = std::size_t{1} << 20U;
        const std::size_t width = source_->description().channels.size();
        if (!source_->read(whole_,
                           std::min(limit, std::max<std::size_t>(1, most_values / width)))) {
            return false;
        }
        block.first_sample = whole_.first_sample;
        block.break_before = whole_.break_before;
        block.channels = picked_.size();
        pick(whole_.values, block.values);
        pick(whole_.exact, block.exact);
        return true;
    }

    [[nodiscard]] SourceCounters counters() const override { return source_->counters(); }
    [[nodiscard]] std::optional<double> progress() const override { return source_->progress(); }
    [[nodiscard]] bool counts_by_reading() const override { return source_->counts_by_reading(); }

private:
    template <class T>
    void pick(const std::vector<T>& from, std::vector<T>& to) const {
        to.resize(from.size() / whole_.channels * picked_.size());
        auto next = to.begin();
        for (std::size_t row = 0; row < from.size(); row += whole_.channels) {
            for (const std::size_t index : picked_) {
                *next++ = from[row + index];
            }
        }
    }

    std::unique_ptr<Source> source_;
    std::vector<std::size_t> picked_;
    Block whole_;
};

}  // namespace

std::unique_ptr<Source> adjust_source(std::unique_ptr<Source> source, const std::string& channels,
                                      std::optional<double> rate) {
    return std::make_unique<AdjustedSource>(std::move(source), channels, rate);
}

}  // namespace neuromode
