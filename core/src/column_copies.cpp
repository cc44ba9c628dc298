#include "neuromode/core/column_copies.hpp"

#include "channels/passes.hpp"

namespace neuromode {

void ColumnCopies::add(std::size_t from, std::size_t to) {
    constexpr std::size_t long_run = 32;
    if (runs_.empty() || to != runs_.back().to + runs_.back().count) {
        runs_.push_back({from, to, 1, false});
        return;
    }
    Run& run = runs_.back();
    if (!run.scattered && from != run.from + run.count) {
        if (run.count >= long_run) {
            runs_.push_back({from, to, 1, false});
            return;
        }
        for (std::size_t i = 0; i < run.count; ++i) {
            scattered_.push_back(static_cast<std::int32_t>(run.from + i));
        }
        run = {scattered_.size() - run.count, run.to, run.count, true};
    }
    if (run.scattered) {
        scattered_.push_back(static_cast<std::int32_t>(from));
    }
    ++run.count;
}

void ColumnCopies::copy(const float* from, std::size_t from_width, float* to, std::size_t to_width,
                        std::size_t rows, float silent) const {
    for (std::size_t t = 0; t < rows; ++t, from += from_width, to += to_width) {
        for (const Run& run : runs_) {
            if (run.count <= 8) {
                for (std::size_t i = 0; i < run.count; ++i) {
                    const float value =
                        run.scattered ? from[scattered_[run.from + i]] : from[run.from + i];
                    to[run.to + i] = is_silence(value) ? silent : value;
                }
            } else if (run.scattered) {
                channels::gather(from, {&scattered_[run.from], run.count}, to + run.to, silent);
            } else {
                channels::replace_silence({from + run.from, run.count}, to + run.to, silent);
            }
        }
    }
}

}  // namespace neuromode
