#include "files/input_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "neuromode/base/errors.hpp"

namespace neuromode {

// O_NONBLOCK lets a named pipe open before its writer does.
InputFile::InputFile(const std::string& path, EventLoop& loop)
    : name_(path == "-" ? "standard input" : path),
      has_path_(path != "-"),
      loop_(loop),
      descriptor_(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)
                              : open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
    struct stat status {};
    if (descriptor_ < 0 || fstat(descriptor_, &status) != 0) {
        fail(errno);
    }
    if (S_ISDIR(status.st_mode)) {
        close(descriptor_);
        fail(EISDIR);
    }
    if (S_ISREG(status.st_mode)) {
        size_ = static_cast<std::uint64_t>(status.st_size);
    }
}

InputFile::~InputFile() {
    watch_.reset();
    close(descriptor_);
}

void InputFile::fail(int error) const {
    throw ReadFailure(
        fmt::format("cannot read {}: {}", name_, std::generic_category().message(error)));
}

void InputFile::check_not_shrunk() const {
    if (struct stat status{}; size_ && fstat(descriptor_, &status) == 0 &&
                              static_cast<std::uint64_t>(status.st_size) < *size_) {
        throw ReadFailure(fmt::format("cannot read {}: it shrank from {} to {} bytes meanwhile",
                                      name_, *size_, status.st_size));
    }
}

std::uint64_t InputFile::known_size() const {
    if (!size_) {
        throw Error(name_ + " is a pipe or a device, but this format is read only from a file");
    }
    return *size_;
}

bool InputFile::ready(Clock::duration patience) {
    const Clock::time_point deadline = Clock::now() + patience;
    pollfd request{.fd = descriptor_, .events = POLLIN};
    while (!size_ && poll(&request, 1, 0) <= 0) {
        if (loop_.stopping() || Clock::now() >= deadline) {
            return false;
        }
        if (!watch_) {
            watch_.emplace(loop_, descriptor_);
        }
        watch_->wait(deadline - Clock::now());
    }
    return true;
}

std::size_t InputFile::read_some(std::span<char> bytes) {
    for (;;) {
        if (ready(std::chrono::seconds(1))) {
            const ssize_t count = ::read(descriptor_, bytes.data(), bytes.size());
            if (count == 0) {
                check_not_shrunk();
            }
            if (count >= 0) {
                position_ += static_cast<std::uint64_t>(count);
                return static_cast<std::size_t>(count);
            }
            if (errno != EINTR && errno != EAGAIN) {
                fail(errno);
            }
        } else if (loop_.stopping()) {
            return 0;
        }
    }
}

std::size_t InputFile::read(std::span<char> bytes) {
    std::size_t done = 0;
    for (std::size_t count = 1; count > 0 && done < bytes.size(); done += count) {
        count = read_some(bytes.subspan(done));
    }
    return done;
}

void InputFile::read_at(std::uint64_t offset, std::span<char> bytes) const {
    while (!bytes.empty()) {
        const ssize_t count =
            pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
        if (count == 0) {
            check_not_shrunk();
            throw Error(fmt::format("{}: the file ends early, at byte {}", name_, offset));
        }
        if (count > 0) {
            offset += static_cast<std::uint64_t>(count);
            bytes = bytes.subspan(static_cast<std::size_t>(count));
        } else if (errno != EINTR) {
            fail(errno);
        }
    }
}

std::optional<PlainRows> InputFile::plain_rows(const SampleType& type, std::size_t channels) const {
    if (!size_ || !has_path_) {
        return std::nullopt;
    }
    return PlainRows{name_, std::string(type.name), type.big_endian, channels, position_};
}

std::string first_bytes(const std::string& path, std::size_t count) {
    if (std::error_code ignored; path == "-" || !std::filesystem::is_regular_file(path, ignored)) {
        return "";
    }
    std::string bytes(count, '\0');
    std::ifstream file(path, std::ios::binary);
    file.read(bytes.data(), std::ssize(bytes));
    if (file.bad()) {
        throw ReadFailure(
            fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
    }
    return bytes.substr(0, static_cast<std::size_t>(file.gcount()));
}

}  // namespace neuromode
