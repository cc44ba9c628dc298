#include "neuromode/streams/description.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using Indices = std::vector<std::size_t>;

using NameOf = std::function<std::string(std::size_t)>;

Indices pick_by_pattern(std::size_t count, const NameOf& name_of, const std::string& pattern) {
    Indices picked;
    for (std::size_t i = 0; i < count; ++i) {
        if (matches_pattern(name_of(i), pattern)) {
            picked.push_back(i);
        }
    }
    if (picked.empty()) {
        std::vector<std::string> names;
        while (names.size() < std::min<std::size_t>(count, Description::max_channels)) {
            names.push_back(name_of(names.size()));
        }
        throw UsageError(
            fmt::format("no channel is called {}{}", excerpt(pattern), suggestion(pattern, names)));
    }
    return picked;
}

/// Empty unless the item is like `3` or `4-7`.
Indices pick_by_index(std::size_t count, const std::string& item) {
    const auto ends = split(item, '-');
    const auto is_digits = [](const std::string& text) {
        return !text.empty() && text.find_first_not_of("0123456789") == std::string::npos;
    };
    if (ends.size() > 2 || !std::ranges::all_of(ends, is_digits)) {
        return {};
    }
    const std::uint64_t first = parse_count(ends.front(), "a channel index");
    const std::uint64_t last = parse_count(ends.back(), "a channel index");
    if (first > last || last >= count) {
        throw UsageError(
            fmt::format("the channels are numbered from 0 up to {}, so {} is no "
                        "channel or rising range",
                        count - 1, excerpt(item)));
    }
    Indices picked(last - first + 1);
    std::iota(picked.begin(), picked.end(), first);
    return picked;
}

}  // namespace

std::vector<std::string> Description::names() const {
    std::vector<std::string> result;
    result.reserve(channels.size());
    for (const Channel& channel : channels) {
        result.push_back(channel.name);
    }
    return result;
}

std::vector<Channel> numbered_channels(std::uint64_t count, const std::string& place) {
    if (count < 1 || count > Description::max_channels) {
        throw Error(fmt::format("{}: {} channels, but a stream has from 1 to {}", place, count,
                                Description::max_channels));
    }
    std::vector<Channel> channels(count);
    for (std::size_t i = 0; i < count; ++i) {
        channels[i].name = fmt::format("ch{}", i);
    }
    return channels;
}

void give_unique_names(std::vector<Channel>& channels) {
    std::unordered_map<std::string, int> uses;
    for (std::size_t i = 0; i < channels.size(); ++i) {
        std::string& name = channels[i].name;
        const std::string stem = name.empty() ? fmt::format("ch{}", i) : name;
        for (name = stem; !uses.try_emplace(name, 1).second;) {
            name = fmt::format("{} ({})", stem, ++uses[stem]);
        }
    }
}

Indices pick_channels(const std::vector<std::string>& names, const std::string& list) {
    return pick_channels(
        names.size(), [&](std::size_t i) { return names[i]; }, list);
}

Indices pick_channels(std::size_t count, const NameOf& name_of, const std::string& list) {
    std::vector<std::string> items = split(list, ',');
    std::unordered_map<std::string, Indices> exact = {{list, {}}};
    for (const std::string& item : items) {
        exact[item];
    }
    for (std::size_t i = 0; i < count; ++i) {
        if (const auto found = exact.find(name_of(i));
            found != exact.end() && found->second.empty()) {
            found->second = {i};
        }
    }
    if (!exact[list].empty()) {
        items = {list};
    }
    Indices picked;
    std::vector<bool> taken(count);
    for (const std::string& item : items) {
        Indices found = pick_by_index(count, item);
        if (found.empty()) {
            found = exact[item].empty() ? pick_by_pattern(count, name_of, item) : exact[item];
        }
        for (const std::size_t index : found) {
            if (taken[index]) {
                throw UsageError(
                    fmt::format("channel {} is listed twice", excerpt(name_of(index))));
            }
            taken[index] = true;
            picked.push_back(index);
        }
    }
    return picked;
}

}  // namespace neuromode
