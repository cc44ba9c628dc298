#include <fmt/format.h>

#include <algorithm>

#include "neuromode/streams/events.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// BrainVision pads its codes with blanks, as in `S  1`.
std::string without_blanks(std::string text) {
    std::erase(text, ' ');
    return text;
}

/// A pulse is picked only by its plain name, or a replay would act on those of the recorded run.
bool has_name(const Event& event, const std::string& wanted) {
    const std::string name = without_blanks(event.name);
    const std::string pattern = without_blanks(wanted);
    if (event.is_notice() || (event.is_pulse() && pattern.find('*') != std::string::npos)) {
        return false;
    }
    return matches_pattern(name, pattern) ||
           matches_pattern(std::string_view(name).substr(name.rfind('/') + 1), pattern);
}

}  // namespace

void EventCounts::add(const Event& event) {
    if (event.is_notice()) {
        return;
    }
    const bool has_room = by_name.size() < most_names || by_name.contains(event.name);
    ++by_name[has_room ? event.name : "(others)"];
    ++total;
    late += event.late > 0 && event.outcome.empty() ? 1 : 0;
}

std::string EventCounts::text(std::size_t most) const {
    std::vector<std::string> parts;
    for (const auto& [name, count] : by_name) {
        parts.push_back(fmt::format("{} ×{}", name.size() > 60 ? excerpt(name) : name, count));
    }
    return parts.empty() ? "none" : listed(parts, most);
}

EventChoice::EventChoice(std::string list, std::string what)
    : list_(std::move(list)), what_(std::move(what)) {
    for (const std::string& item : list_.empty() ? std::vector<std::string>() : split(list_, ',')) {
        const std::size_t equals = item.rfind('=');
        const std::optional<double> value = equals == std::string::npos
                                                ? std::nullopt
                                                : to_number(trimmed(item.substr(equals + 1)));
        items_.push_back(
            {value ? std::string(trimmed(item.substr(0, equals))) : item, value, item});
        if (items_.back().name.empty()) {
            throw UsageError(fmt::format("{} is {}, but must name events, like TTL1 or Status=254",
                                         what_, excerpt(list_)));
        }
    }
    // A marker's own text may hold a comma or an equals sign.
    if (items_.size() > 1 || (!items_.empty() && items_.front().value)) {
        items_.push_back({list_});
    }
}

bool EventChoice::names(const Event& event) const {
    return std::ranges::any_of(items_,
                               [&](const Item& item) { return has_name(event, item.name); });
}

bool EventChoice::picks(const Event& event) {
    if (items_.empty()) {
        return false;
    }
    seen_.add(event);
    bool picked = false;
    for (Item& item : items_) {
        if ((item.value ? event.value == *item.value : event.value != 0) &&
            has_name(event, item.name)) {
            if (item.picked.size() < 4) {
                item.picked.insert(event.name);
            }
            picked = true;
        }
    }
    return picked;
}

void EventChoice::tell(Reporter& reporter) const {
    std::vector<std::string> unused;
    for (const Item& item : items_) {
        if (item.picked.empty() && !item.text.empty()) {
            unused.push_back(excerpt(item.text));
        }
        if (item.picked.size() > 1 && item.name.find('*') == std::string::npos) {
            reporter.warn(fmt::format("{} {} picked events of several names: {}", what_,
                                      excerpt(item.name),
                                      listed({item.picked.begin(), item.picked.end()})));
        }
    }
    const bool picked_as_one_name =
        !items_.empty() && items_.back().text.empty() && !items_.back().picked.empty();
    if (!unused.empty() && !picked_as_one_name) {
        reporter.warn(fmt::format("{} {} picked no event; those that came were: {}", what_,
                                  listed(unused), seen_.text()));
    }
}

}  // namespace neuromode
