#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"
#include "text/roles.hpp"

namespace neuromode {

/// The columns of a table that become channels.
struct Signals {
    std::vector<std::size_t> columns;
    std::vector<Channel> channels;
};

/// Gives each signal column a name of its own, keeps those in `list` (all if it is empty), and
/// notes which columns are not signals and why.
[[nodiscard]] Signals choose_signals(const std::string& file, const Table& table,
                                     const std::vector<Role>& roles, const std::string& list,
                                     Reporter& reporter);

}  // namespace neuromode
