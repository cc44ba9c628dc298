#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "neuromode/streams/event_loop.hpp"

namespace neuromode {

/// A file that takes its name only when it is complete, so a failure never replaces a good file
/// with half of one. Until then `out.npy` is `out.partial.npy`. Standard output (`-`), pipes and
/// devices are written directly. A pipe that its reader has closed throws ReaderGone, and every
/// other failure throws Error, naming the file.
class OutputFile {
public:
    /// What becomes of a partial file that is never committed.
    enum class Partial { keep, discard };

    /// With a loop, which must outlive this, a second Ctrl-C ends a write to a stalled pipe.
    explicit OutputFile(const std::string& path, EventLoop* loop = nullptr,
                        Partial partial = Partial::keep);
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;
    /// Never commits. The partial file stays, unless it is empty or Partial::discard was chosen.
    ~OutputFile();

    /// Where the file is regular, a write that fails leaves none of its bytes behind.
    void append(std::string_view bytes);
    void overwrite(std::uint64_t offset, std::string_view bytes);
    /// Has others add `bytes` to the partial file, from the offset that `write` is given. If that
    /// throws, none of them stays.
    void let_append(std::uint64_t bytes, const std::function<void(std::uint64_t)>& write);
    /// For a library that writes the partial file itself: claims room for it to grow by `bytes`.
    void reserve(std::uint64_t bytes);
    /// Flushes to the disk and gives the file its name.
    void commit();
    /// Removes the partial file.
    void discard();

    [[nodiscard]] const std::string& name() const { return name_; }
    /// The partial file's path. It is empty for a direct write, and after `commit` or `discard`.
    [[nodiscard]] const std::filesystem::path& partial() const { return partial_; }

private:
    void create_partial();
    void start_flushing();
    void cut_back();
    [[nodiscard]] std::size_t await_room() const;
    [[noreturn]] void fail(int error) const;

    std::string name_;
    EventLoop* loop_;
    bool disposable_;
    std::filesystem::path target_;
    std::filesystem::path partial_;
    int descriptor_ = -1;
    std::uint64_t size_ = 0;
    std::uint64_t flushing_ = 0;  ///< The bytes that are on their way to the disk.
    bool interrupted_ = false;
};

}  // namespace neuromode
