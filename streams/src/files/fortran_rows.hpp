#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "files/input_file.hpp"

namespace neuromode {

struct ArrayShape {
    std::uint64_t trials = 1;
    std::uint64_t samples = 0;  ///< In each trial.
    std::uint64_t channels = 1;
};

/// Gives rows from an array stored with the trial varying fastest and the channel slowest. It
/// transposes one bounded tile at a time: whole trials where they fit, else part of one.
class FortranRows {
public:
    /// The array starts at the file's present position.
    FortranRows(const InputFile& file, ArrayShape shape, std::size_t item_size);

    /// Up to `limit` rows from `row` on, counting through all trials. The view holds until the
    /// next call.
    [[nodiscard]] std::span<char> rows(std::uint64_t row, std::size_t limit);

private:
    void load_tile(std::uint64_t row);

    const InputFile& file_;
    std::uint64_t origin_;
    ArrayShape shape_;
    std::size_t item_size_;
    std::size_t row_bytes_;
    std::uint64_t first_row_ = 0;
    std::vector<char> tile_;
    std::vector<char> strip_;
};

}  // namespace neuromode
