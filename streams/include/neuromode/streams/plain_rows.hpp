#pragma once

// Files whose rows lie plainly one after another, so that several processes can each read or write
// some of the columns. Failures throw Error, naming the file.

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/base/block.hpp"

namespace neuromode {

/// Where a source's samples lie.
struct PlainRows {
    std::string path;
    std::string type;  ///< Like `int16`.
    bool big_endian = false;
    std::size_t channels = 0;
    std::uint64_t offset = 0;        ///< Of the first row, in bytes.
    std::uint64_t first_sample = 0;  ///< The stream's number for that row.
};

/// Those who write a sink's rows for it.
struct RowWriters {
    std::size_t channels = 0;
    /// Has them write the rows of the block at hand from this byte on, with `silent` for silence.
    std::function<void(std::uint64_t offset, float silent)> write;
    std::function<void()> flush;  ///< To the disk.
};

/// The same for all who see the same file at this path. It is empty if there is none, or if it is
/// to be `written` and lies on a file system where one machine's write can undo another's.
[[nodiscard]] std::string file_stamp(const std::string& path, bool written);

class ColumnReader {
public:
    ColumnReader(PlainRows rows, std::size_t first_column, std::size_t columns);
    ~ColumnReader();

    /// Sets the block's number and values.
    void read(std::uint64_t first_sample, std::size_t samples, Block& block);

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// Writes float32 into a file that exists, and whose rows have that many `channels`.
class ColumnWriter {
public:
    ColumnWriter(const std::string& path, std::string name, std::size_t channels,
                 std::size_t first_column);
    ColumnWriter(const ColumnWriter&) = delete;
    ColumnWriter& operator=(const ColumnWriter&) = delete;
    ~ColumnWriter();

    /// `offset` is the byte at which the whole of the block's first row begins.
    void write(const Block& block, std::uint64_t offset, float silent);
    void flush();

private:
    [[noreturn]] void fail(int error) const;

    std::string name_;  ///< For messages.
    std::size_t channels_;
    std::size_t first_column_;
    int descriptor_;
    std::vector<float> spare_;
};

}  // namespace neuromode
