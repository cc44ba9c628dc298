#pragma once

// Each rank reads and writes its own columns of a wide file. Rank 0's source and sinks still keep
// the time, the headers and the files' names, but only a single column passes through them.

#include <memory>
#include <optional>
#include <vector>

#include "neuromode/core/rail_watch.hpp"
#include "neuromode/streams/plain_rows.hpp"
#include "ranks/orders.hpp"

namespace neuromode {

/// The files that the ranks share.
struct FilePlan {
    PlainRows input;                   ///< Without a path if rank 0 reads all of it.
    std::vector<std::string> outputs;  ///< For each route; empty if rank 0 writes all of it.
};

/// On rank 0. It asks the others whether they see the same files, and they `answer_look`.
[[nodiscard]] FilePlan plan_files(Ranks& ranks, const Network& network, const Source& source,
                                  const OpenSinks& sinks);
void answer_look(Ranks& ranks);

/// This rank's columns of the input.
struct InputShare {
    InputShare(const PlainRows& rows, const Share& share);

    std::size_t first;
    std::size_t count;
    ColumnReader reader;
    RailWatch rails;
};

/// This rank's columns of one output.
class OutputShare {
public:
    OutputShare(const std::string& path, const Network& network, const Route& route,
                const Share& share);

    [[nodiscard]] std::size_t channels() const { return channels_; }  ///< Of all ranks.
    void write(const Network& network, std::uint64_t offset, float silent);
    void flush();

private:
    std::size_t stream_;
    std::size_t channels_ = 0;
    std::vector<std::size_t> picked_;  ///< Of this rank's outputs; empty for all.
    Block block_;
    std::optional<ColumnWriter> writer_;  ///< Unset if it has none.
};

}  // namespace neuromode
