#pragma once

// Rank 0 broadcasts an order, and all ranks carry it out together. Whatever may fail on one rank
// alone is caught and reported within the order, so that the ranks never fall out of step.

#include <fmt/core.h>

#include "neuromode/services/ranks.hpp"

namespace neuromode {

struct Order {
    enum class Kind : std::uint64_t {
        leave,
        look,
        build,
        read,
        process,
        write,
        flush,
        report,
        inputs,
        rails,
        save
    };

    Kind kind;
    std::uint64_t first = 0;  ///< Sample, neuron or byte.
    std::uint64_t count = 0;
    std::uint64_t stream = 0;  ///< Or the output that is written.
    bool break_before = false;
    std::uint64_t withheld_rows = 0;
    bool with_peaks = false;  ///< They take long to find, and most reports do not need them.
    bool ended = false;
    bool was_read = false;  ///< Each rank has its columns of the block from the order before.
    float silent = 0;
};

inline Order shared(Ranks& ranks, Order order) {
    ranks.broadcast(std::as_writable_bytes(std::span(&order, 1)));
    return order;
}

/// All ranks do the work. If it failed on any, rank 0 then throws Error with the first failure.
inline void work_together(Ranks& ranks, const std::function<void()>& work) {
    std::string failure;
    try {
        work();
    } catch (const std::exception& error) {
        failure = error.what();
    }
    if (ranks.share().rank > 0) {
        ranks.send(0, failure);
        return;
    }
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        if (const std::string theirs = ranks.receive(rank); failure.empty() && !theirs.empty()) {
            failure = fmt::format("rank {}: {}", rank, theirs);
        }
    }
    if (!failure.empty()) {
        throw Error(failure);
    }
}

}  // namespace neuromode
