// WAV through libsndfile. Integers are scaled so that full scale is 1.

#include <fmt/core.h>
#include <sndfile.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <exception>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "recordings/stored.hpp"

namespace neuromode {
namespace {

/// The file as libsndfile sees it. A recorder that is stopped hard leaves the length of the data
/// too short, and libsndfile would believe it, so it is shown the length that the file has.
class WavFile {
public:
    WavFile(const std::string& path, Context context) : file_(path, context.loop) {
        check_length(context.reporter);
        sound_.reset(sf_open_virtual(&access_, SFM_READ, &info, this));
        check_reads();
        if (!sound_) {
            throw Error(fmt::format("cannot read {} as WAV: {}", path, sf_strerror(nullptr)));
        }
    }

    void read(std::span<double> values) {
        const sf_count_t count = sf_read_double(sound_.get(), values.data(), std::ssize(values));
        check_reads();
        if (count != std::ssize(values)) {
            throw Error(fmt::format("{}: the data are damaged or end early", file_.name()));
        }
    }

    SF_INFO info{};

private:
    struct Chunk {
        std::array<char, 4> name;
        std::uint32_t length;

        [[nodiscard]] bool is(std::string_view other) const {
            return other == std::string_view(name.data(), name.size());
        }
    };

    [[nodiscard]] std::optional<Chunk> chunk_at(std::uint64_t offset) const {
        Chunk chunk{};
        if (offset + sizeof(chunk) > size_) {
            return std::nullopt;
        }
        file_.read_at(offset, {reinterpret_cast<char*>(&chunk), sizeof(chunk)});
        if (big_endian_) {
            chunk.length = __builtin_bswap32(chunk.length);
        }
        const bool named =
            std::ranges::all_of(chunk.name, [](char c) { return c >= ' ' && c <= '~'; });
        return named ? std::optional(chunk) : std::nullopt;
    }

    void check_length(Reporter& reporter) {
        const std::string kind = first_bytes(file_.name(), 16);
        big_endian_ = kind.starts_with("RIFX");
        std::uint64_t offset = 12;
        auto chunk = chunk_at(offset);
        for (; chunk && !chunk->is("data"); chunk = chunk_at(offset)) {
            offset += 8 + std::uint64_t{chunk->length} + chunk->length % 2;
        }
        if (!chunk) {
            return;
        }
        // RF64 has the true length in its first chunk.
        const bool wide = kind.starts_with("RF64") && kind.ends_with("ds64") && offset >= 36;
        std::uint64_t length = chunk->length;
        if (wide) {
            file_.read_at(28, {reinterpret_cast<char*>(&length), sizeof(length)});
        }
        const std::uint64_t present = size_ - offset - 8;
        const auto chunk_follows = [&](std::uint64_t padding) {
            const std::uint64_t end = offset + 8 + length + padding;
            const auto next = chunk_at(end);
            return end == size_ || (next && (next->length <= size_ - end || next->is("LIST")));
        };
        if (length <= present && (chunk_follows(0) || chunk_follows(length % 2))) {
            return;
        }
        reporter.warn(fmt::format(
            "{}: its header promises {} bytes of samples, but it holds {}; reading those",
            file_.name(), length, present));
        length = wide ? present : std::min<std::uint64_t>(present, 0xFFFFFFFF);
        if (length < present) {
            reporter.warn(file_.name() + ": only the 4 GiB that WAV can hold are read");
        }
        patch_offset_ = wide ? 28 : offset + 4;
        patch_.assign(reinterpret_cast<const char*>(&length), wide ? 8 : 4);
        if (big_endian_) {
            std::ranges::reverse(patch_);
        }
    }

    sf_count_t take(char* bytes, sf_count_t wanted) noexcept try {
        const std::uint64_t count =
            std::min(static_cast<std::uint64_t>(wanted), size_ - std::min(size_, position_));
        file_.read_at(position_, {bytes, count});
        for (std::uint64_t i = 0; i < patch_.size(); ++i) {
            if (const std::uint64_t place = patch_offset_ + i - position_; place < count) {
                bytes[place] = patch_[i];
            }
        }
        position_ += count;
        return static_cast<sf_count_t>(count);
    } catch (const Error&) {
        failure_ = std::current_exception();
        return 0;
    }

    /// An exception cannot pass through libsndfile, which would take the failure for the end.
    void check_reads() const {
        if (failure_) {
            std::rethrow_exception(failure_);
        }
    }

    static WavFile& self(void* user) { return *static_cast<WavFile*>(user); }

    InputFile file_;
    std::uint64_t size_ = file_.known_size();
    std::uint64_t position_ = 0;
    bool big_endian_ = false;
    std::exception_ptr failure_;
    std::uint64_t patch_offset_ = 0;
    std::string patch_;  ///< Read in place of the file's own bytes at `patch_offset_`.
    SF_VIRTUAL_IO access_{
        .get_filelen = [](void* user) { return static_cast<sf_count_t>(self(user).size_); },
        .seek =
            [](sf_count_t offset, int whence, void* user) {
                WavFile& wav = self(user);
                wav.position_ =
                    (whence == SEEK_SET ? 0 : (whence == SEEK_CUR ? wav.position_ : wav.size_)) +
                    static_cast<std::uint64_t>(offset);
                return static_cast<sf_count_t>(wav.position_);
            },
        .read = [](void* bytes, sf_count_t count,
                   void* user) { return self(user).take(static_cast<char*>(bytes), count); },
        .tell = [](void* user) { return static_cast<sf_count_t>(self(user).position_); }};
    std::unique_ptr<SNDFILE, decltype(&sf_close)> sound_{nullptr, sf_close};
};

}  // namespace

bool is_wav(const std::string& path) {
    const std::string start = first_bytes(path, 12);
    return (start.starts_with("RIF") || start.starts_with("RF64")) && start.ends_with("WAVE");
}

std::unique_ptr<Source> open_wav(const std::string& address, const SourceOptions& options,
                                 Context context) {
    const auto file = std::make_shared<WavFile>(address, context);
    const auto open = [&] {
        return Stored{
            .columns = numbered_columns(static_cast<std::uint64_t>(file->info.channels), address),
            .rate = file->info.samplerate,
            .rows = static_cast<std::uint64_t>(file->info.frames),
            .read = [file](std::uint64_t /*row*/, std::span<double> values) {
                file->read(values);
            }};
    };
    return open_stored(address, {{"", open}}, options, context);
}

}  // namespace neuromode
