// Open Ephys binary recordings: structure.oebin, and a folder for each stream.

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "files/npy_header.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"
#include "recordings/interleaved.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr const char* index_name = "structure.oebin";

/// The sample numbers beside a data file, read a stretch at a time. The header of their file is
/// final only once recording has stopped, so its size says how many there are.
class Numbers {
public:
    Numbers(const std::string& path, EventLoop& loop)
        : file_(path, loop), header_(read_npy_header(file_)) {}

    /// The same name holds seconds in later versions of the GUI.
    [[nodiscard]] bool are_integers() const {
        return header_.type.code == "i8" && !header_.type.big_endian;
    }
    [[nodiscard]] std::uint64_t size() const { return (file_.known_size() - file_.position()) / 8; }

    /// Past the end, they count on.
    std::int64_t at(std::uint64_t row) {
        const std::uint64_t known = std::min(row, size() - 1);
        if (known < first_ || known >= first_ + held_.size()) {
            first_ = known;
            held_.resize(std::min<std::uint64_t>(8192, size() - known));
            file_.read_at(file_.position() + known * 8,
                          {reinterpret_cast<char*>(held_.data()), held_.size() * 8});
        }
        return static_cast<std::int64_t>(held_[known - first_] + (row - known));
    }

private:
    InputFile file_;
    NpyHeader header_;
    std::uint64_t first_ = 0;
    std::vector<std::uint64_t> held_;
};

void attach_numbers(Stored& stored, const fs::path& folder, Context context) {
    for (const char* const name : {"sample_numbers.npy", "timestamps.npy"}) {
        if (std::error_code ignored; !fs::exists(folder / name, ignored)) {
            continue;
        }
        try {
            const auto numbers = std::make_shared<Numbers>(folder / name, context.loop);
            if (!numbers->are_integers() || numbers->size() == 0 || stored.rows == 0) {
                continue;
            }
            if (numbers->size() != stored.rows) {
                context.reporter.warn(
                    fmt::format("{} numbers {} samples, but the data file holds {}; reading those",
                                (folder / name).string(), numbers->size(), stored.rows));
            }
            const std::uint64_t span = static_cast<std::uint64_t>(numbers->at(stored.rows - 1)) -
                                       static_cast<std::uint64_t>(numbers->at(0)) + 1;
            stored.missing = span > stored.rows && span >> 60U == 0 ? span - stored.rows : 0;
            stored.stamp = [numbers](std::uint64_t row) { return Stamp{numbers->at(row)}; };
            return;
        } catch (const Error& error) {
            context.reporter.warn(error.what());
        }
    }
    if (stored.rows > 0) {
        context.reporter.warn(folder.string() + " has no sample numbers, so gaps cannot be seen");
    }
}

StoredColumn column_of(const Json& channel) {
    const std::string name = channel.value("channel_name", "");
    const std::string plain = lower_case(name);
    if (plain == "sync" || plain.ends_with("_sync")) {
        return {.channel = {name}, .not_signal = "a sync word"};
    }
    std::string unit = channel.value("units", "");
    if (unit.empty()) {
        unit = plain.starts_with("adc") || plain.starts_with("ai") ? "V" : "uV";
    }
    return {{name, unit}, channel.at("bit_volts").get<double>()};
}

/// The index and the disk may differ in letter case. Empty if there is no such folder.
fs::path folder_of(const fs::path& index, std::string name) {
    std::erase_if(name, [](char c) { return c == '/' || c == '\\'; });
    std::error_code error;
    fs::path found;
    for (const auto& entry : fs::directory_iterator(index.parent_path() / "continuous", error)) {
        const std::string own = entry.path().filename();
        if ((own == name || (found.empty() && lower_case(own) == lower_case(name))) &&
            fs::exists(entry.path() / "continuous.dat", error)) {
            found = entry.path();
        }
    }
    return found;
}

/// Unless `only` is empty, it is the one stream's folder that is wanted.
void add_streams(const fs::path& index, const std::string& prefix, const fs::path& only,
                 std::vector<StoredStream>& streams, Context context) try {
    const Json structure = Json::parse(read_text_file(index, std::size_t{64} << 20U));
    std::vector<std::string> absent;
    for (const Json& entry : structure.at("continuous")) {
        const std::string listed_folder = entry.at("folder_name");
        const fs::path folder = folder_of(index, listed_folder);
        if (folder.empty()) {
            absent.push_back(listed_folder);
        }
        if (folder.empty() || (!only.empty() && folder.filename() != only.filename())) {
            continue;
        }
        Stored stored{.rate = entry.at("sample_rate").get<double>()};
        for (const Json& channel : entry.at("channels")) {
            stored.columns.push_back(column_of(channel));
        }
        if (stored.columns.empty() || entry.at("num_channels") != stored.columns.size()) {
            throw Error(fmt::format("{}: num_channels of {} is not the {} channels that it lists",
                                    index.string(), excerpt(listed_folder), stored.columns.size()));
        }
        streams.push_back({prefix + entry.value("stream_name", folder.filename().string()), [=] {
                               Stored opened = stored;
                               attach_int16_file(opened, folder / "continuous.dat", context);
                               attach_numbers(opened, folder, context);
                               return opened;
                           }});
    }
    if (!absent.empty() && only.empty()) {
        context.reporter.warn(fmt::format("{} lists streams that have no continuous.dat: {}",
                                          index.string(), listed(absent)));
    }
} catch (const Json::exception& error) {
    throw Error(fmt::format("{} is not an Open Ephys index: {}", index.string(), error.what()));
}

/// The stream's folder, if `path` is that or the data file in it.
fs::path stream_folder(const std::string& path) {
    std::error_code error;
    fs::path folder = fs::absolute(path, error).lexically_normal();
    if (folder.filename() == "continuous.dat" || !folder.has_filename()) {
        folder = folder.parent_path();
    }
    return fs::exists(folder / "continuous.dat", error) &&
                   fs::exists(folder.parent_path().parent_path() / index_name, error)
               ? folder
               : fs::path();
}

}  // namespace

bool is_open_ephys(const std::string& path) {
    return !stream_folder(path).empty() || !files_below(path, index_name).empty();
}

std::unique_ptr<Source> open_open_ephys_files(const std::string& address,
                                              const SourceOptions& options, Context context) {
    std::vector<StoredStream> streams;
    const std::vector<fs::path> indexes = files_below(address, index_name);
    for (const fs::path& index : indexes) {
        const std::string place = index.parent_path().lexically_relative(address);
        try {
            add_streams(index, indexes.size() > 1 ? place + "/" : "", {}, streams, context);
        } catch (const Error& error) {
            if (indexes.size() == 1) {
                throw;
            }
            context.reporter.warn(error.what());
        }
    }
    if (indexes.empty()) {
        const fs::path folder = stream_folder(address);
        add_streams(
            folder.empty() ? fs::path(address) : folder.parent_path().parent_path() / index_name,
            "", folder, streams, context);
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
