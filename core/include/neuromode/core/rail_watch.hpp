#pragma once

#include <cstddef>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Finds the channels that hit an amplifier's limit, without being told the limit: lately, one
/// sample in twenty has been exactly the channel's highest or lowest value so far. A value of 0
/// never counts, and a channel with only two values is not reported. It looks at one sample in 17.
class RailWatch {
public:
    explicit RailWatch(std::size_t channels);

    void add(const Block& block);  ///< The block must have the constructor's number of channels.
    [[nodiscard]] std::vector<std::size_t> railed() const;  ///< Their indices, in rising order.

private:
    std::size_t channels_;
    std::size_t stride_;        ///< From one row of the state to the next.
    std::vector<float> state_;  ///< The rows of `channels::Extremes`.
};

}  // namespace neuromode
