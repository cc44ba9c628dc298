#include "neuromode/streams/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <system_error>

#include "neuromode/streams/context.hpp"

namespace neuromode {

namespace fs = std::filesystem;

OutputFile::OutputFile(const std::string& path, EventLoop* loop, Partial partial)
    : name_(path == "-" ? "standard output" : path),
      loop_(loop),
      disposable_(partial == Partial::discard) {
    std::error_code error;
    if (path == "-") {
        descriptor_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3);
    } else if (fs::exists(path, error) && !fs::is_regular_file(path, error)) {
        descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
    } else {
        target_ = fs::is_symlink(path, error) ? fs::weakly_canonical(path, error) : fs::path(path);
        create_partial();
    }
    if (descriptor_ < 0) {
        fail(errno);
    }
}

void OutputFile::create_partial() {
    struct stat earlier {};
    const bool replaces = stat(target_.c_str(), &earlier) == 0;
    if (replaces && access(target_.c_str(), W_OK) != 0) {
        fail(errno);
    }
    // A partial file that is already there may be all that is left of a run that crashed.
    for (int attempt = 1; descriptor_ < 0; ++attempt) {
        partial_ =
            target_.parent_path() / fmt::format("{}.partial{}{}", target_.stem().string(),
                                                attempt == 1 ? "" : fmt::format("-{}", attempt),
                                                target_.extension().string());
        if (disposable_) {
            unlink(partial_.c_str());
        }
        descriptor_ = open(partial_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (descriptor_ < 0 && errno != EEXIST) {
            fail(errno);
        }
    }
    if (replaces) {
        fchmod(descriptor_, earlier.st_mode & 0777U);
    }
}

OutputFile::~OutputFile() {
    close(descriptor_);
    if (size_ == 0 || disposable_) {
        discard();
    }
}

void OutputFile::fail(int error) const {
    if (error == EPIPE) {
        throw ReaderGone();
    }
    throw Error(fmt::format("cannot write {}: {}", name_, std::generic_category().message(error)));
}

std::size_t OutputFile::await_room() const {
    pollfd request{.fd = descriptor_, .events = POLLOUT};
    while (poll(&request, 1, 20) <= 0) {
        if (loop_ != nullptr) {
            loop_->poll();
            if (loop_->aborting()) {
                throw Error(fmt::format("gave up on {}, which nobody is reading", name_));
            }
        }
    }
    return PIPE_BUF;
}

void OutputFile::append(std::string_view bytes) {
    for (std::string_view rest = bytes; !rest.empty();) {
        // Once a signal has cut a write short, only what fits is written, so Ctrl-C is seen.
        const std::size_t size = interrupted_ ? std::min(rest.size(), await_room()) : rest.size();
        const ssize_t count = write(descriptor_, rest.data(), size);
        if (count < 0 && errno != EINTR && errno != EAGAIN) {
            const int error = errno;
            cut_back();
            fail(error);
        }
        rest.remove_prefix(count < 0 ? 0 : static_cast<std::size_t>(count));
        interrupted_ = interrupted_ || !rest.empty();
    }
    size_ += bytes.size();
    start_flushing();
}

/// The disk then works while the run does, and `commit` has little left to wait for.
void OutputFile::start_flushing() {
    constexpr std::uint64_t step = std::uint64_t{16} << 20U;
    if (const std::uint64_t end = size_ / step * step; !partial_.empty() && end > flushing_) {
        sync_file_range(descriptor_, static_cast<off_t>(flushing_),
                        static_cast<off_t>(end - flushing_), SYNC_FILE_RANGE_WRITE);
        flushing_ = end;
    }
}

void OutputFile::cut_back() {
    if (!partial_.empty() && ftruncate(descriptor_, static_cast<off_t>(size_)) == 0) {
        lseek(descriptor_, 0, SEEK_END);
    }
}

void OutputFile::let_append(std::uint64_t bytes, const std::function<void(std::uint64_t)>& write) {
    try {
        write(size_);
    } catch (const Error&) {
        cut_back();
        throw;
    }
    size_ += bytes;
    lseek(descriptor_, static_cast<off_t>(size_), SEEK_SET);
    start_flushing();
}

void OutputFile::overwrite(std::uint64_t offset, std::string_view bytes) {
    const ssize_t count =
        pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count != static_cast<ssize_t>(bytes.size())) {
        fail(count < 0 ? errno : EIO);
    }
}

void OutputFile::reserve(std::uint64_t bytes) {
    size_ = static_cast<std::uint64_t>(lseek(descriptor_, 0, SEEK_END));
    start_flushing();
    if (rlimit limit{}; getrlimit(RLIMIT_FSIZE, &limit) == 0 && size_ + bytes > limit.rlim_cur) {
        fail(EFBIG);
    }
    if (fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, static_cast<off_t>(size_),
                  static_cast<off_t>(bytes)) != 0 &&
        (errno == ENOSPC || errno == EDQUOT)) {
        fail(errno);
    }
}

void OutputFile::commit() {
    if (partial_.empty()) {
        return;
    }
    // Cutting it to its own length gives back any room that was reserved.
    if (ftruncate(descriptor_, lseek(descriptor_, 0, SEEK_END)) != 0 || fsync(descriptor_) != 0 ||
        std::rename(partial_.c_str(), target_.c_str()) != 0) {
        fail(errno);
    }
    partial_.clear();
    // The new name survives a power cut only once its folder is on the disk too.
    const int folder = open(fs::absolute(target_).parent_path().c_str(), O_RDONLY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
}

void OutputFile::discard() {
    if (!partial_.empty()) {
        unlink(partial_.c_str());
        partial_.clear();
    }
}

}  // namespace neuromode
