#include "matlab/inflater.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

/// A variable's length is a 32-bit number, after a tag of 8 bytes.
constexpr std::uint64_t largest_variable = (std::uint64_t{1} << 32U) + 16;

/// Where no temporary folder can be written, the file is kept in memory.
int open_scratch() {
    std::error_code error;
    const std::string folder = std::filesystem::temp_directory_path(error);
    const int descriptor = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    return descriptor >= 0 ? descriptor : memfd_create("inflated", MFD_CLOEXEC);
}

}  // namespace

Inflater::~Inflater() {
    inflateEnd(&stream_);
    if (scratch_ >= 0) {
        close(scratch_);
    }
}

void Inflater::fail(int error) const {
    throw ReadFailure(fmt::format(
        "cannot inflate {} into a temporary file: {}; set TMPDIR to a folder with more room",
        file_.name(), std::generic_category().message(error)));
}

void Inflater::begin(Range variable) {
    if (scratch_ < 0) {
        scratch_ = open_scratch();
    }
    if (scratch_ < 0) {
        fail(errno);
    }
    inflateEnd(&stream_);
    stream_ = {};
    if (inflateInit(&stream_) != Z_OK) {
        fail(ENOMEM);
    }
    variable_ = variable;
    status_ = Z_OK;
    consumed_ = inflated_ = 0;
}

void Inflater::inflate_to(Range variable, std::uint64_t size) {
    if (variable.offset != variable_.offset) {
        begin(variable);
    }
    while (inflated_ < size && status_ == Z_OK) {
        if (stream_.avail_in == 0) {
            input_.resize(std::min<std::uint64_t>(65536, variable.bytes - consumed_));
            file_.read_at(variable.offset + consumed_, input_);
            consumed_ += input_.size();
            stream_.next_in = reinterpret_cast<Bytef*>(input_.data());
            stream_.avail_in = static_cast<uInt>(input_.size());
        }
        stream_.next_out = output_.data();
        stream_.avail_out = static_cast<uInt>(output_.size());
        status_ = inflate(&stream_, Z_NO_FLUSH);
        for (auto rest = std::span(output_).first(output_.size() - stream_.avail_out);
             !rest.empty();) {
            const ssize_t count =
                pwrite(scratch_, rest.data(), rest.size(), static_cast<off_t>(inflated_));
            if (count <= 0) {
                fail(errno);
            }
            rest = rest.subspan(static_cast<std::size_t>(count));
            inflated_ += static_cast<std::uint64_t>(count);
        }
    }
}

bool Inflater::read(Range variable, std::uint64_t offset, std::span<char> bytes) {
    inflate_to(variable, offset + bytes.size());
    if (inflated_ < offset + bytes.size()) {
        return false;
    }
    if (pread(scratch_, bytes.data(), bytes.size(), static_cast<off_t>(offset)) !=
        std::ssize(bytes)) {
        fail(errno);
    }
    return true;
}

bool Inflater::is_intact(Range variable) {
    inflate_to(variable, largest_variable);
    return status_ == Z_STREAM_END;
}

}  // namespace neuromode
