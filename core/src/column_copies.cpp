#include "neuromode/core/column_copies.hpp"

#include "channels/passes.hpp"

namespace neuromode {

void ColumnCopies::add(std::size_t from, std::size_t to) {
    if (!runs_.empty() && to == runs_.back().to + runs_.back().count) {
        Run& run = runs_.back();
        if (run.count == 1 && from >= run.from) {
            run.step = from - run.from;
        }
        if (from == run.from + run.count * run.step) {
            ++run.count;
            return;
        }
    }
    runs_.push_back({from, to, 1, 1});
}

void ColumnCopies::copy(const float* from, std::size_t from_width, float* to, std::size_t to_width,
                        std::size_t rows, float silent) const {
    for (std::size_t t = 0; t < rows; ++t, from += from_width, to += to_width) {
        for (const Run run : runs_) {
            if (run.step == 1 && run.count > 8) {
                channels::replace_silence({from + run.from, run.count}, to + run.to, silent);
                continue;
            }
            for (std::size_t i = 0; i < run.count; ++i) {
                const float value = from[run.from + i * run.step];
                to[run.to + i] = is_silence(value) ? silent : value;
            }
        }
    }
}

}  // namespace neuromode
