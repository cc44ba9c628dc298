#pragma once

// matio reads on past the end of a file, and stops inflating before the checksum, without a word.
// These look for both kinds of damage in files of versions 4 and 5.

#include <cstdint>
#include <vector>

#include "files/input_file.hpp"

namespace neuromode {

struct MatLayout {
    struct Variable {
        std::uint64_t offset;
        std::uint64_t bytes;
        bool compressed;
    };

    MatLayout(const InputFile& file, bool version_4);

    std::vector<Variable> whole;
    bool cut = false;
    bool blanked = false;  ///< Zeros stand where the next variable should begin.
};

[[nodiscard]] bool is_intact(const InputFile& file, const MatLayout::Variable& variable);

}  // namespace neuromode
