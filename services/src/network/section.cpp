#include "network/section.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

namespace neuromode {

void Section::refuse(const std::string& key, const std::string& cause) const {
    if (file.empty()) {  // The table was made from a function's arguments.
        throw UsageError(cause.starts_with(key) ? cause : key + ": " + cause);
    }
    // The library's messages start with the option that they are about.
    std::string named = key.empty() ? cause.substr(0, cause.find(' ')) : key;
    std::ranges::replace(named, '-', '_');
    if (has(key)) {
        named = key;
    }
    const bool keyed = has(named) || !key.empty();
    throw PlacedError(fmt::format("{}, line {}{}: {}", file,
                                  has(named) ? values.at(named).line : line,
                                  keyed ? ", key " + excerpt(named) : "", cause));
}

void Section::allow_only(const std::vector<std::string>& lists) const {
    const std::vector<std::string> known = split(fmt::format("{}", fmt::join(lists, " ")), ' ');
    for (const auto& [key, value] : values) {
        if (std::ranges::find(known, key) == known.end()) {
            refuse(key, "no such key here" + suggestion(key, known));
        }
    }
}

std::vector<std::string> Section::items(const std::string& key) const {
    return has(key) ? values.at(key).items : std::vector<std::string>();
}

std::string Section::text(const std::string& key, const std::string& fallback) const {
    return has(key) ? fmt::format(
                          "{}", fmt::join(values.at(key).items, values.at(key).nested ? ";" : ","))
                    : fallback;
}

std::string Section::path(const std::string& key) const {
    return std::filesystem::absolute(std::filesystem::path(file).parent_path() / text(key));
}

std::size_t Section::choice(const std::string& key, const std::vector<std::string>& words) const {
    const auto found = std::ranges::find(words, lower_case(text(key, words.front())));
    if (found == words.end()) {
        refuse(key, excerpt(text(key)) + " is not a choice" + suggestion(text(key), words));
    }
    return static_cast<std::size_t>(found - words.begin());
}

}  // namespace neuromode
