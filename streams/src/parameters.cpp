#include "parameters.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

Parameters::Parameters(std::string owner, const std::string& query) : owner_(std::move(owner)) {
    for (const std::string& item : split(query, '&')) {
        const auto sides = split(item, '=');
        if (!item.empty() && (sides.size() != 2 || !values_.emplace(sides[0], sides[1]).second)) {
            refuse(fmt::format("{} is not key=value with a key of its own", excerpt(item)));
        }
    }
}

void Parameters::refuse(const std::string& cause) const {
    throw UsageError(owner_ + ": " + cause);
}

std::optional<std::string> Parameters::text(const std::string& key) {
    if (std::ranges::find(known_, key) == known_.end()) {
        known_.push_back(key);
    }
    const auto found = values_.find(key);
    return found == values_.end() ? std::nullopt : std::optional(found->second);
}

double Parameters::number(const std::string& key, double fallback, double least) {
    const auto given = text(key);
    const double value = given ? parse_number(*given, label(key)) : fallback;
    if (given && (!std::isfinite(value) || value < least)) {
        refuse(fmt::format("{} is {}, but must be {}", key, value,
                           std::isfinite(value) ? fmt::format("at least {}", least) : "finite"));
    }
    return value;
}

std::uint64_t Parameters::count(const std::string& key, std::uint64_t fallback,
                                std::uint64_t least) {
    const auto given = text(key);
    const std::uint64_t value = given ? parse_count(*given, label(key)) : fallback;
    if (value < least) {
        refuse(fmt::format("{} is {}, but must be at least {}", key, value, least));
    }
    return value;
}

std::vector<double> Parameters::numbers(const std::string& key, const std::string& fallback) {
    return parse_list(text(key).value_or(fallback), label(key));
}

void Parameters::reject_unknown() const {
    for (const auto& [key, value] : values_) {
        if (std::ranges::find(known_, key) == known_.end()) {
            refuse(fmt::format("{} is not one of its parameters: {}", excerpt(key),
                               listed(known_, known_.size())));
        }
    }
}

}  // namespace neuromode
