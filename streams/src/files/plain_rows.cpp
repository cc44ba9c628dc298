#include "neuromode/streams/plain_rows.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "neuromode/base/errors.hpp"

namespace neuromode {

std::string file_stamp(const std::string& path, bool written) {
    // Their clients write whole pages back: NFS, FUSE, and SMB in its two versions.
    constexpr std::array<std::uint32_t, 4> incoherent = {NFS_SUPER_MAGIC, 0x65735546, 0xFF534D42,
                                                         0xFE534D42};
    struct stat file {};
    struct statfs system {};
    if (stat(path.c_str(), &file) != 0 || !S_ISREG(file.st_mode) ||
        access(path.c_str(), written ? W_OK : R_OK) != 0 || statfs(path.c_str(), &system) != 0 ||
        (written &&
         std::ranges::count(incoherent, static_cast<std::uint32_t>(system.f_type)) > 0)) {
        return "";
    }
    return fmt::format("{} {} {}.{}", file.st_ino, file.st_size, file.st_mtim.tv_sec,
                       file.st_mtim.tv_nsec);
}

struct ColumnReader::State {
    PlainRows rows;
    std::size_t first_column;
    std::size_t columns;
    EventLoop unused;  ///< Only a pipe would wait on it.
    InputFile file{rows.path, unused};
    SampleType type = find_sample_type(rows.type).value();
    std::vector<char> bytes;
};

ColumnReader::ColumnReader(PlainRows rows, std::size_t first_column, std::size_t columns)
    : state_(new State{std::move(rows), first_column, columns}) {
    state_->type.big_endian = state_->rows.big_endian;
}

ColumnReader::~ColumnReader() = default;

void ColumnReader::read(std::uint64_t first_sample, std::size_t samples, Block& block) {
    State& own = *state_;
    const std::size_t part = own.columns * own.type.size;
    own.bytes.resize(samples * part);
    for (std::size_t t = 0; t < samples; ++t) {
        const std::uint64_t row = first_sample + t - own.rows.first_sample;
        own.file.read_at(
            own.rows.offset + (row * own.rows.channels + own.first_column) * own.type.size,
            std::span(own.bytes).subspan(t * part, part));
    }
    block.first_sample = first_sample;
    block.channels = own.columns;
    own.type.decode(own.bytes, block, false);
}

ColumnWriter::ColumnWriter(const std::string& path, std::string name, std::size_t channels,
                           std::size_t first_column)
    : name_(std::move(name)),
      channels_(channels),
      first_column_(first_column),
      descriptor_(open(path.c_str(), O_WRONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) {
        fail(errno);
    }
}

ColumnWriter::~ColumnWriter() {
    close(descriptor_);
}

void ColumnWriter::fail(int error) const {
    throw Error(fmt::format("cannot write {}: {}", name_, std::generic_category().message(error)));
}

void ColumnWriter::write(const Block& block, std::uint64_t offset, float silent) {
    for (std::size_t t = 0; t < block.samples(); ++t) {
        auto place = static_cast<off_t>(offset + (t * channels_ + first_column_) * sizeof(float));
        for (auto rest = std::as_bytes(as_stored(block.row(t), silent, spare_)); !rest.empty();) {
            const ssize_t count = pwrite(descriptor_, rest.data(), rest.size(), place);
            if (count >= 0) {
                rest = rest.subspan(static_cast<std::size_t>(count));
                place += count;
            } else if (errno != EINTR) {
                fail(errno);
            }
        }
    }
}

void ColumnWriter::flush() {
    if (fsync(descriptor_) != 0) {
        fail(errno);
    }
}

}  // namespace neuromode
