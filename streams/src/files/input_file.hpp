#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "files/sample_type.hpp"
#include "neuromode/streams/event_loop.hpp"
#include "neuromode/streams/plain_rows.hpp"

namespace neuromode {

/// A file, a pipe or standard input (`-`). Every failure throws Error, naming it.
class InputFile {
public:
    InputFile(const std::string& path, EventLoop& loop);
    InputFile(const InputFile&) = delete;
    InputFile& operator=(const InputFile&) = delete;
    ~InputFile();

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }  ///< None for a pipe.
    /// For formats that are not read from front to back. Throws Error for a pipe.
    [[nodiscard]] std::uint64_t known_size() const;
    [[nodiscard]] std::uint64_t position() const { return position_; }

    /// Whether read_some would return at once, now or within `patience`.
    [[nodiscard]] bool ready(Clock::duration patience = {});
    /// Waits for at least one byte. Returns 0 at the end, or if the loop stops during the wait.
    std::size_t read_some(std::span<char> bytes);
    /// Fills `bytes` unless the file ends first, and returns how many it read.
    std::size_t read(std::span<char> bytes);
    /// Fills `bytes` from a regular file, without moving the position.
    void read_at(std::uint64_t offset, std::span<char> bytes) const;

    /// Before any is read: the rows that begin here, unless this is a pipe or standard input.
    [[nodiscard]] std::optional<PlainRows> plain_rows(const SampleType& type,
                                                      std::size_t channels) const;

private:
    [[noreturn]] void fail(int error) const;
    void check_not_shrunk() const;

    std::string name_;
    bool has_path_;
    EventLoop& loop_;
    int descriptor_;
    std::optional<std::uint64_t> size_;
    std::uint64_t position_ = 0;
    std::optional<Watch> watch_;
};

/// Up to `count` bytes. None from a pipe, which cannot be read twice, or from what cannot be
/// opened. Throws ReadFailure if the read itself fails.
[[nodiscard]] std::string first_bytes(const std::string& path, std::size_t count);

}  // namespace neuromode
