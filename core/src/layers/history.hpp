#pragma once

#include <algorithm>
#include <span>

#include "channels/passes.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/layer.hpp"

namespace neuromode {

/// The last rows of a stream, by sample number. Whatever lies before a break or a gap is NaN.
class History {
public:
    History(std::size_t width, std::size_t rows)
        : channels_(width), rows_(rows), nan_row_(width + channels::row_padding, no_value) {
        check_state_size(width * rows / 2);
        ring_.resize(width * rows + channels::row_padding);
    }

    /// Calls `use(t)` after taking in each row t of the block.
    template <class Use>
    void take(const Block& block, const Use& use) {
        check_block_width(block, channels_);
        if (block.break_before || block.first_sample != next_) {
            unbroken_ = 0;
        }
        next_ = block.first_sample;
        for (std::size_t t = 0; t < block.samples(); ++t) {
            std::copy_n(block.row(t).data(), channels_, &ring_[next_++ % rows_ * channels_]);
            ++unbroken_;
            use(t);
        }
    }

    [[nodiscard]] std::span<const float> ago(std::size_t samples) const {
        return samples < unbroken_
                   ? std::span(ring_).subspan((next_ - 1 - samples) % rows_ * channels_, channels_)
                   : std::span(nan_row_).first(channels_);
    }

    /// The rows since the last break or gap.
    [[nodiscard]] std::uint64_t unbroken() const { return unbroken_; }
    [[nodiscard]] std::size_t bytes() const { return channels_ * rows_ * sizeof(float); }
    [[nodiscard]] LayerState save() const {
        return {{{"history", {ring_.begin(), ring_.end() - channels::row_padding}}},
                {{"next_sample", next_}, {"unbroken", unbroken_}}};
    }
    void restore(const LayerState& state) {
        std::ranges::transform(state.array("history", channels_ * rows_), ring_.begin(),
                               [](double x) { return static_cast<float>(x); });
        next_ = state.count("next_sample");
        unbroken_ = state.count("unbroken");
    }

private:
    std::size_t channels_;
    std::size_t rows_;
    std::vector<float> nan_row_;
    std::vector<float> ring_;
    std::uint64_t next_ = 0;
    std::uint64_t unbroken_ = 0;
};

}  // namespace neuromode
