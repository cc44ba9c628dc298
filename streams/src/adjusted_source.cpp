#include <algorithm>
#include <utility>

#include "wrapped_source.hpp"

namespace neuromode {
namespace {

class AdjustedSource final : public WrappedSource {
public:
    AdjustedSource(std::unique_ptr<Source> source, const std::string& list,
                   std::optional<double> rate)
        : WrappedSource(std::move(source)) {
        if (rate) {
            description_.rate = rate;
        }
        if (!list.empty()) {
            picked_ = pick_channels(description_.names(), list);
            description_.channels.clear();
            description_.joined_widths.clear();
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
        whole_.pick(picked_, block);
        return true;
    }

    [[nodiscard]] std::optional<PlainRows> plain_rows() const override {
        return picked_.empty() ? source_->plain_rows() : std::nullopt;
    }

private:
    std::vector<std::size_t> picked_;
    Block whole_;
};

}  // namespace

std::unique_ptr<Source> adjust_source(std::unique_ptr<Source> source, const std::string& channels,
                                      std::optional<double> rate) {
    return std::make_unique<AdjustedSource>(std::move(source), channels, rate);
}

}  // namespace neuromode
