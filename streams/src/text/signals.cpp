#include "text/signals.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

std::string why_not_signal(const Column& column, Role role) {
    switch (role) {
        case Role::index:
            return "an index";
        case Role::time:
            return "a time";
        case Role::trial:
            return "the trial";
        default:
            return "text, like " + excerpt(column.text);
    }
}

}  // namespace

Signals choose_signals(const std::string& file, const Table& table, const std::vector<Role>& roles,
                       const std::string& list, Reporter& reporter) {
    Signals all;
    std::vector<std::string> others;
    for (std::size_t i = 0; i < roles.size(); ++i) {
        const Column& column = table.columns[i];
        if (roles[i] == Role::signal) {
            all.columns.push_back(i);
            all.channels.push_back({column.name, column.unit});
        } else if (roles[i] != Role::empty) {
            others.push_back(fmt::format(
                "{} ({})",
                column.name.empty() ? fmt::format("column {}", i + 1) : excerpt(column.name),
                why_not_signal(column, roles[i])));
        }
    }
    give_unique_names(all.channels);
    if (all.channels.empty()) {
        const bool has_numbers = std::ranges::any_of(
            roles, [](Role role) { return role != Role::text && role != Role::empty; });
        throw Error(
            fmt::format("{}: no signal among its columns, only {}{}", file, listed(others),
                        has_numbers ? "; --all-columns reads every column of numbers" : ""));
    }
    if (!others.empty()) {
        reporter.note(fmt::format("{}: not read as signals: {}", file, listed(others)));
    }
    if (list.empty()) {
        return all;
    }
    Signals picked;
    for (const std::size_t index :
         pick_channels(Description{.channels = all.channels}.names(), list)) {
        picked.columns.push_back(all.columns[index]);
        picked.channels.push_back(all.channels[index]);
    }
    return picked;
}

}  // namespace neuromode
