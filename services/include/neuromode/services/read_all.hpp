#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode {

/// All the samples of a small source, in double precision.
struct WholeStream {
    Description description;
    std::vector<std::vector<double>> columns;  ///< One for each channel.
    bool broken = false;                       ///< It had a gap or a break.
};

/// Opens a source and reads it to its end. Throws as open_source does, Error if there are more than
/// 2^26 values, and Stopped if the loop is stopped first.
[[nodiscard]] WholeStream read_all(const std::string& address, SourceOptions options,
                                   Context context);

/// Calls `take` with each block until the source ends or the loop is stopped, and runs the loop's
/// handlers in between. The block is reused for the next call, and its blanked rows are withheld.
/// Returns the number of samples.
template <class Take>
std::uint64_t drain(Source& source, EventLoop& loop, const Take& take) {
    const std::size_t limit = 1 + (std::size_t{1} << 18U) / source.description().channels.size();
    std::uint64_t samples = 0;
    for (Block block; !loop.stopping() && source.read(block, limit); loop.poll()) {
        block.withhold(block.blanked_rows);
        take(block);
        samples += block.samples();
    }
    source.conclude();
    return samples;
}

/// Like `drain`, for work that needs all of the source: throws Stopped if the loop is stopped.
template <class Take>
std::uint64_t drain_whole(Source& source, EventLoop& loop, const Take& take) {
    const std::uint64_t samples = drain(source, loop, take);
    if (loop.stopping()) {
        throw Stopped();
    }
    return samples;
}

}  // namespace neuromode
