#include "recordings/rhd_storage.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

template <class Number>
double stored_as(const std::string& bytes, std::size_t index, std::size_t offset = 0) {
    Number number{};
    std::memcpy(&number, &bytes[offset + index * sizeof(number)], sizeof(number));
    return number;
}

/// A session can have more files than a process may hold open.
class OpenFiles {
public:
    explicit OpenFiles(EventLoop& loop) : loop_(loop) {}

    InputFile& operator[](const std::string& path) {
        if (files_.size() >= 256 && !files_.contains(path)) {
            files_.erase(std::prev(files_.end()));
        }
        return files_.try_emplace(path, path, loop_).first->second;
    }

private:
    EventLoop& loop_;
    std::map<std::string, InputFile> files_;
};

/// The traditional layout: after the header come blocks, each with every signal in turn.
class RhdBlocks final : public RhdStorage {
public:
    RhdBlocks(RhdHeader own, const std::vector<fs::path>& paths, Context context)
        : RhdStorage(std::move(own)), files_(context.loop) {
        for (const fs::path& path : paths) {
            InputFile file(path, context.loop);
            if (RhdHeader(file) != header) {
                throw Error(
                    fmt::format("{} has other channels or another rate than {}; give one file, or "
                                "a folder of one session",
                                path.string(), paths.front().string()));
            }
            const std::uint64_t bytes = file.known_size() - file.position();
            if (bytes % header.block_bytes() != 0) {
                context.reporter.warn(
                    fmt::format("{}: its last {} bytes are not a whole block, as after a crash or "
                                "a broken copy; reading those before",
                                path.string(), bytes % header.block_bytes()));
            }
            parts_.push_back({path, file.position(), rows / header.block_samples()});
            rows += bytes / header.block_bytes() * header.block_samples();
        }
    }

    void read(RhdKind kind, std::uint64_t row, std::span<double> counts) override {
        const std::size_t channels = width(kind);
        const std::size_t length = header.block_samples() / header.stride(kind);
        const double zero = kind == RhdKind::amplifier ? 32768 : 0;
        const std::uint64_t first = row / header.stride(kind);
        for (std::size_t t = 0; t < counts.size() / channels; ++t) {
            const std::size_t place = (first + t) % length;
            if (t == 0 || place == 0) {
                bytes_.resize(2 * channels * length);
                fetch((first + t) / length, header.offset(kind), bytes_);
            }
            for (std::size_t channel = 0; channel < channels; ++channel) {
                const std::size_t index = channel * length + place;
                counts[t * channels + channel] =
                    kind == RhdKind::temperature ? stored_as<std::int16_t>(bytes_, index)
                                                 : stored_as<std::uint16_t>(bytes_, index) - zero;
            }
        }
    }

    double number(std::uint64_t row) override {
        if (const std::uint64_t block = row / header.block_samples(); numbered_block_ != block) {
            numbers_.resize(4 * header.block_samples());
            fetch(block, 0, numbers_);
            numbered_block_ = block;
        }
        const std::size_t index = row % header.block_samples();
        return header.version < 102 ? stored_as<std::uint32_t>(numbers_, index)
                                    : stored_as<std::int32_t>(numbers_, index);
    }

private:
    struct Part {
        std::string path;
        std::uint64_t origin;
        std::uint64_t first_block;
    };

    void fetch(std::uint64_t block, std::size_t offset, std::string& bytes) {
        const Part& part =
            *std::prev(std::ranges::upper_bound(parts_, block, {}, &Part::first_block));
        files_[part.path].read_at(
            part.origin + (block - part.first_block) * header.block_bytes() + offset, bytes);
    }

    OpenFiles files_;
    std::vector<Part> parts_;
    std::string bytes_;
    std::string numbers_;
    std::optional<std::uint64_t> numbered_block_;
};

/// Beside `info.rhd`, a file for each kind of signal or for each channel, all at the amplifiers'
/// rate.
class RhdFolder final : public RhdStorage {
public:
    RhdFolder(RhdHeader own, const fs::path& folder, Context context)
        : RhdStorage(std::move(own)), files_(context.loop), time_path_(folder / "time.dat") {
        const std::uint64_t numbered = rows = files_[time_path_].known_size() / 4;
        for (std::size_t i = 0; i < rhd_kinds; ++i) {
            const auto kind = static_cast<RhdKind>(i);
            if (kind == RhdKind::temperature || header.of(kind).empty()) {
                continue;
            }
            layouts_.at(i) = find_layout(kind, folder);
            if (!has(kind) && !(kind == RhdKind::auxiliary && find_auxiliary_among_amplifiers())) {
                context.reporter.warn(
                    fmt::format("{} has neither {}.dat nor a file for each such channel",
                                folder.string(), whole.at(i)));
            }
        }
        bool uneven = false;
        for (const Layout& layout : layouts_) {
            for (const std::string& path : layout.paths) {
                const std::uint64_t values = files_[path].known_size() / 2;
                if (numbered > 0 && values > 0 && values % numbered == 0 &&
                    values / numbered != layout.row_width && layout.row_width > 1) {
                    throw Error(
                        fmt::format("{} has the size of {} channels, but info.rhd lists {}, so "
                                    "reading it would mix them",
                                    path, values / numbered, layout.row_width));
                }
                uneven = uneven || values / layout.row_width != numbered;
                rows = std::min(rows, values / layout.row_width);
            }
        }
        if (uneven) {
            context.reporter.warn(
                fmt::format("{}: its files differ in length, as after a crash or a broken copy; "
                            "reading the {} samples that all have",
                            folder.string(), rows));
        }
    }

    void read(RhdKind kind, std::uint64_t row, std::span<double> counts) override {
        const Layout& layout = layouts_.at(static_cast<std::size_t>(kind));
        const std::size_t channels = width(kind);
        const std::size_t stride = header.stride(kind);
        const std::size_t count = counts.size() / channels;
        const std::size_t in_file = layout.by_channel ? 1 : channels;
        const bool is_signed = kind == RhdKind::amplifier || layout.first_column > 0;
        const double zero = kind == RhdKind::amplifier ? 0 : 32768;
        std::ranges::fill(counts, 0);
        for (std::size_t file = 0; file < layout.paths.size(); ++file) {
            bytes_.resize(2 * layout.row_width * ((count - 1) * stride + 1));
            files_[layout.paths[file]].read_at(2 * layout.row_width * row, bytes_);
            for (std::size_t t = 0; t < count; ++t) {
                for (std::size_t channel = 0; channel < in_file; ++channel) {
                    const std::size_t place =
                        t * stride * layout.row_width + layout.first_column + channel;
                    const double value = is_signed ? stored_as<std::int16_t>(bytes_, place) + zero
                                                   : stored_as<std::uint16_t>(bytes_, place);
                    if (kind >= RhdKind::digital_in && layout.by_channel) {
                        counts[t] += value != 0 ? 1U << header.of(kind)[file].bit : 0;
                    } else {
                        counts[t * channels + file + channel] = value;
                    }
                }
            }
        }
    }

    double number(std::uint64_t row) override {
        if (row < first_numbered_ || row >= first_numbered_ + numbers_.size() / 4) {
            first_numbered_ = row;
            numbers_.resize(4 * std::min<std::uint64_t>(16384, rows - row));
            files_[time_path_].read_at(4 * row, numbers_);
        }
        return stored_as<std::int32_t>(numbers_, row - first_numbered_);
    }

    [[nodiscard]] bool has(RhdKind kind) const override {
        return !layouts_.at(static_cast<std::size_t>(kind)).paths.empty();
    }

private:
    /// Where one kind of signal lies. Without paths it was not saved.
    struct Layout {
        std::vector<std::string> paths;
        bool by_channel = false;
        std::size_t row_width = 1;
        std::size_t first_column = 0;
    };

    static constexpr std::array whole = {"amplifier", "auxiliary", "supply",    "",
                                         "analogin",  "digitalin", "digitalout"};

    [[nodiscard]] Layout find_layout(RhdKind kind, const fs::path& folder) const {
        constexpr std::array prefixes = {"amp", "aux", "vdd", "", "board", "board", "board"};
        const auto index = static_cast<std::size_t>(kind);
        std::error_code ignored;
        if (const fs::path path = folder / fmt::format("{}.dat", whole.at(index));
            fs::exists(path, ignored)) {
            return {.paths = {path}, .row_width = width(kind)};
        }
        Layout layout{.by_channel = true};
        for (const RhdChannel& channel : header.of(kind)) {
            layout.paths.push_back(folder /
                                   fmt::format("{}-{}.dat", prefixes.at(index),
                                               fs::path(channel.native_name).filename().string()));
        }
        return fs::exists(layout.paths.front(), ignored) ? layout : Layout();
    }

    /// RHX can save the auxiliary inputs, signed, at the end of each row of amplifier.dat. The
    /// header does not say so, and only that file's size shows it.
    bool find_auxiliary_among_amplifiers() {
        Layout& amplifiers = layouts_.at(static_cast<std::size_t>(RhdKind::amplifier));
        if (amplifiers.paths.empty() || amplifiers.by_channel || rows == 0) {
            return false;
        }
        const std::string& path = amplifiers.paths.front();
        const double columns =
            static_cast<double>(files_[path].known_size()) / 2 / static_cast<double>(rows);
        const std::size_t own = amplifiers.row_width;
        const std::size_t both = own + width(RhdKind::auxiliary);
        if (std::abs(columns - static_cast<double>(own)) < 0.25) {
            return false;
        }
        if (std::abs(columns - static_cast<double>(both)) >= 0.25) {
            throw Error(
                fmt::format("{} has {} channels, or {} if the auxiliary inputs were saved in it, "
                            "but its size fits neither to the length of time.dat",
                            path, own, both));
        }
        amplifiers.row_width = both;
        layouts_.at(static_cast<std::size_t>(RhdKind::auxiliary)) = {
            .paths = {path}, .row_width = both, .first_column = own};
        return true;
    }

    OpenFiles files_;
    std::string time_path_;
    std::array<Layout, rhd_kinds> layouts_;
    std::string bytes_;
    std::string numbers_;
    std::uint64_t first_numbered_ = 0;
};

}  // namespace

std::shared_ptr<RhdStorage> open_rhd_storage(const std::vector<fs::path>& files, Context context) {
    InputFile first(files.front(), context.loop);
    RhdHeader header(first);
    if (files.size() == 1 && first.position() == first.known_size()) {
        return std::make_shared<RhdFolder>(std::move(header), files.front().parent_path(), context);
    }
    return std::make_shared<RhdBlocks>(std::move(header), files, context);
}

}  // namespace neuromode
