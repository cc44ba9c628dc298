#pragma once

// Which columns a layer reads, from its `from` and `channels`.

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <unordered_set>
#include <utility>

#include "network/section.hpp"
#include "neuromode/core/network.hpp"
#include "neuromode/streams/description.hpp"

namespace neuromode {

/// The columns that a layer may pick from, and what it calls them. A name is made only when it is
/// asked for, since the layers above may have millions.
class Offer {
public:
    /// `outside` are the streams that this process gets through its input. If there are several,
    /// each is one of the joined sources, which have these `widths`.
    Offer(const Network& network, const std::vector<std::string>& from,
          const std::vector<std::string>& outside, const std::vector<std::size_t>& widths)
        : network_(network) {
        for (const std::string& name : from) {
            const auto place = std::ranges::find(outside, name) - outside.begin();
            Part part{.owner = name,
                      .stream = place < std::ssize(outside) ? 0 : network.find(name).value(),
                      .start = size_};
            std::size_t width = network.streams()[part.stream].width();
            if (part.stream == 0 && outside.size() > 1) {
                part.first_column =
                    std::accumulate(widths.begin(), widths.begin() + place, std::size_t{0});
                part.prefix = fmt::format("s{}:", place + 1);
                width = widths[static_cast<std::size_t>(place)];
            }
            parts_.push_back(std::move(part));
            size_ += width;
        }
        qualified_ = from.size() > 1 && has_twins();
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    [[nodiscard]] Network::Wire wire(std::size_t index) const {
        const Part& part = part_of(index);
        return {part.stream, part.first_column + index - part.start};
    }

    [[nodiscard]] std::string name(std::size_t index) const {
        const Part& part = part_of(index);
        std::string own = network_.streams()[part.stream].channel(wire(index).column);
        own.erase(0, own.starts_with(part.prefix) ? part.prefix.size() : 0);
        return qualified_ ? part.owner + ":" + own : own;
    }

private:
    struct Part {
        std::string owner;
        std::size_t stream;
        std::size_t start;  ///< Among all the columns.
        std::size_t first_column = 0;
        std::string prefix;
    };

    [[nodiscard]] const Part& part_of(std::size_t index) const {
        return *std::prev(std::ranges::upper_bound(parts_, index, {}, &Part::start));
    }

    [[nodiscard]] bool has_twins() const {
        const auto hash = [this](std::size_t i) { return std::hash<std::string>()(name(i)); };
        const auto same = [this](std::size_t a, std::size_t b) { return name(a) == name(b); };
        std::unordered_set<std::size_t, decltype(hash), decltype(same)> seen(size_, hash, same);
        for (std::size_t index = 0; index < size_; ++index) {
            if (!seen.insert(index).second) {
                return true;
            }
        }
        return false;
    }

    const Network& network_;
    std::vector<Part> parts_;
    std::size_t size_ = 0;
    bool qualified_ = false;
};

/// The columns that a layer picks.
struct Upstream {
    Upstream(const Offer& offer, const Section& section) {
        std::vector<std::size_t> picked;
        if (section.has("channels")) {
            picked = section.at("channels", [&] {
                return pick_channels(
                    offer.size(), [&](std::size_t i) { return offer.name(i); },
                    section.text("channels"));
            });
        }
        const std::size_t count = section.has("channels") ? picked.size() : offer.size();
        if (count > Description::max_channels) {
            section.refuse("channels",
                           fmt::format("it would read {} channels, over the limit of {}", count,
                                       Description::max_channels));
        }
        wires.reserve(count);
        names.reserve(count);
        for (std::size_t i = 0; i < count; ++i) {
            wires.push_back(offer.wire(picked.empty() ? i : picked[i]));
            names.push_back(offer.name(picked.empty() ? i : picked[i]));
        }
    }

    void reorder(const std::vector<std::size_t>& order) {
        const std::vector<Network::Wire> all = std::exchange(wires, {});
        wires.reserve(order.size());
        for (const std::size_t index : order) {
            wires.push_back(all[index]);
        }
    }

    std::vector<Network::Wire> wires;
    std::vector<std::string> names;
};

}  // namespace neuromode
