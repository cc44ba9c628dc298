#include "neuromode/core/rail_watch.hpp"

#include <algorithm>
#include <limits>

#include "channels/passes.hpp"

namespace neuromode {

using channels::Extremes;

RailWatch::RailWatch(std::size_t channels)
    : channels_(channels), stride_((channels + 15) / 16 * 16), state_(Extremes::rows * stride_) {
    std::fill_n(state_.data() + Extremes::low * stride_, stride_,
                std::numeric_limits<float>::max());
    std::fill_n(state_.data() + Extremes::high * stride_, stride_,
                std::numeric_limits<float>::lowest());
}

void RailWatch::add(const Block& block) {
    constexpr std::uint64_t every = 17;  // Prime, so that it is not in step with mains hum.
    for (std::size_t t = (every - block.first_sample % every) % every; t < block.samples();
         t += every) {
        channels::note_extremes(state_, std::span(block.values).subspan(t * channels_));
    }
}

std::vector<std::size_t> RailWatch::railed() const {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < channels_; ++i) {
        if (state_[Extremes::at_rail * stride_ + i] > 0.05F &&
            state_[Extremes::between * stride_ + i] >= 10) {
            found.push_back(i);
        }
    }
    return found;
}

}  // namespace neuromode
