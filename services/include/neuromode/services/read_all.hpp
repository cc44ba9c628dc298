#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A small source, whole, with all its digits.
struct WholeStream {
    Description description;
    std::vector<std::vector<double>> columns;  ///< One for each channel.
    bool broken = false;                       ///< It had a gap or a break.
};

/// Throws Error past 2^26 values, and Stopped if the loop is stopped first.
[[nodiscard]] WholeStream read_all(const std::string& address, SourceOptions options,
                                   Context context);

/// Calls `take` with each block of a source, keeping the event loop served. Returns the number of
/// samples.
template <class Take>
std::uint64_t drain(Source& source, EventLoop& loop, const Take& take) {
    const std::size_t limit = 1 + (std::size_t{1} << 18U) / source.description().channels.size();
    std::uint64_t samples = 0;
    for (Block block; !loop.stopping() && source.read(block, limit); loop.poll()) {
        take(block);
        samples += block.samples();
    }
    return samples;
}

/// The same, for work that is worth nothing unless it has all of the source. Throws Stopped.
template <class Take>
std::uint64_t drain_whole(Source& source, EventLoop& loop, const Take& take) {
    const std::uint64_t samples = drain(source, loop, take);
    if (loop.stopping()) {
        throw Stopped();
    }
    return samples;
}

}  // namespace neuromode
