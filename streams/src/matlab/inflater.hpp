#pragma once

#include <zlib.h>

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "files/input_file.hpp"

namespace neuromode {

/// Gives any part of a file's compressed variables. A zlib stream can only be read from its start,
/// but the rows of a matrix lie all over it. So the variable is inflated once, as far as it is
/// needed, into a temporary file that has no name. That file holds one variable at a time.
class Inflater {
public:
    /// Where a variable's compressed bytes lie in the file.
    struct Range {
        std::uint64_t offset = 0;
        std::uint64_t bytes = 0;
    };

    explicit Inflater(const InputFile& file) : file_(file) {}
    Inflater(const Inflater&) = delete;
    Inflater& operator=(const Inflater&) = delete;
    ~Inflater();

    /// False if the variable is damaged or ends before those bytes.
    [[nodiscard]] bool read(Range variable, std::uint64_t offset, std::span<char> bytes);
    /// Whether it inflates to its end and has the right checksum.
    [[nodiscard]] bool is_intact(Range variable);

private:
    void inflate_to(Range variable, std::uint64_t size);
    void begin(Range variable);
    [[noreturn]] void fail(int error) const;

    const InputFile& file_;
    int scratch_ = -1;
    Range variable_;
    z_stream stream_{};
    int status_ = Z_OK;
    std::uint64_t consumed_ = 0;
    std::uint64_t inflated_ = 0;
    std::vector<char> input_;
    std::vector<Bytef> output_ = std::vector<Bytef>(65536);
};

}  // namespace neuromode
