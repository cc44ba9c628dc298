// Open Ephys binary recordings: structure.oebin, and a folder for each stream.

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"
#include "recordings/interleaved.hpp"
#include "recordings/open_ephys_events.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr const char* index_name = "structure.oebin";

struct BadIndex {
    std::string cause;
};

/// Null if the folder has none.
std::shared_ptr<NpyColumn> open_numbers(const fs::path& folder, Context context) {
    for (const char* const name : {"sample_numbers.npy", "timestamps.npy"}) {
        if (std::error_code ignored; !fs::exists(folder / name, ignored)) {
            continue;
        }
        try {
            auto numbers = std::make_shared<NpyColumn>(folder / name, context.loop);
            // In later versions of the GUI, timestamps.npy holds seconds.
            if (numbers->holds("i8") && numbers->size() > 0) {
                return numbers;
            }
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            context.reporter.warn(error.what());
        }
    }
    return nullptr;
}

Stored with_samples(Stored stored, const fs::path& folder,
                    const std::vector<OpenEphysEvents>& events, Context context) {
    const std::shared_ptr<NpyColumn> numbers = open_numbers(folder, context);
    attach_interleaved(stored, folder / "continuous.dat", "int16", numbers ? numbers->size() : 0,
                       context);
    if (stored.rows == 0) {
        return stored;
    }
    if (!numbers) {
        context.reporter.warn(folder.string() + " has no sample numbers, so gaps cannot be seen" +
                              (events.empty() ? "" : " and its events are not read"));
        return stored;
    }
    if (numbers->size() != stored.rows) {
        context.reporter.warn(
            fmt::format("{} numbers {} samples, but the data file holds {}, as after a crash or a "
                        "broken copy; reading those",
                        numbers->name(), numbers->size(), stored.rows));
    }
    stored.mark = [numbers](std::uint64_t row) {
        const std::uint64_t known = std::min(row, numbers->size() - 1);
        return numbers->at(known) + static_cast<double>(row - known);
    };
    stored.marks_are_numbers = true;
    for (const OpenEphysEvents& each : events) {
        try {
            add_open_ephys_events(stored, each, folder, numbers, context);
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            context.reporter.warn(std::string(error.what()) + "; those events are not read");
        }
    }
    return stored;
}

const Json& member(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end()) {
        throw BadIndex{fmt::format("the key {} is missing", key)};
    }
    return *found;
}

/// Some converters write numbers as text.
double number_at(const Json& object, const char* key) {
    const Json& value = member(object, key);
    if (value.is_number()) {
        return value.get<double>();
    }
    const auto number =
        value.is_string() ? to_number(trimmed(value.get_ref<const std::string&>())) : std::nullopt;
    if (!number) {
        throw BadIndex{
            fmt::format("its {} is {}, which is not a number", key, excerpt(value.dump()))};
    }
    return *number;
}

/// Empty if the key is missing or null.
std::string text_at(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end() || found->is_null()) {
        return "";
    }
    return found->is_string() ? found->get<std::string>() : found->dump();
}

StoredColumn column_of(const Json& channel) {
    const std::string name = text_at(channel, "channel_name");
    const std::string plain = lower_case(name);
    if (plain == "sync" || plain.ends_with("_sync")) {
        return {.channel = {name}, .not_signal = "a sync word"};
    }
    std::string unit = text_at(channel, "units");
    if (unit.empty()) {
        unit = plain.starts_with("adc") || plain.starts_with("ai") ? "V" : "uV";
    }
    return {{name, unit}, number_at(channel, "bit_volts")};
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

/// The stream's first folder of lines gives plain names, and each other has its own before them.
std::vector<OpenEphysEvents> events_of(const fs::path& index, const Json& structure,
                                       const Json& stream) {
    std::vector<OpenEphysEvents> all;
    bool has_lines = false;
    for (const Json& entry : structure.value("events", Json::array())) {
        std::string listed_folder = text_at(entry, "folder_name");
        std::ranges::replace(listed_folder, '\\', '/');
        const fs::path folder =
            fs::path("/" + listed_folder + "/").lexically_normal().parent_path().relative_path();
        const std::string stream_name = text_at(entry, "stream_name");
        // Before version 0.6 streams have no names, and a stream's events are in a folder like its
        // own.
        const bool own =
            stream_name.empty()
                ? text_at(stream, "folder_name").starts_with(folder.parent_path().string()) ||
                      member(structure, "continuous").size() == 1
                : stream_name == text_at(stream, "stream_name");
        const bool is_text = text_at(entry, "type") == "string";
        std::string prefix =
            own ? folder.string() + "/"
                : (stream_name.empty() ? folder.parent_path().string() : stream_name) + ":";
        if (own && !is_text && !std::exchange(has_lines, true)) {
            prefix.clear();
        }
        const Json levels = entry.value("initial_state", Json());
        all.push_back({index.parent_path() / "events" / folder, prefix, own,
                       levels.is_number_unsigned() ? levels.get<std::uint64_t>() : 0});
    }
    return all;
}

/// Unless `only` is empty, it is the one stream's folder that is wanted.
void add_streams(const fs::path& index, const std::string& prefix, const fs::path& only,
                 std::vector<StoredStream>& streams, Context context) try {
    const Json structure =
        Json::parse(read_json_file(index, {.bytes = std::size_t{64} << 20U, .values = 1'000'000}));
    std::vector<std::string> absent;
    for (const Json& entry : member(structure, "continuous")) {
        const std::string listed_folder = text_at(entry, "folder_name");
        const fs::path folder = folder_of(index, listed_folder);
        if (listed_folder.empty()) {
            throw BadIndex{"the key folder_name is missing"};
        }
        if (folder.empty()) {
            absent.push_back(listed_folder);
        }
        if (folder.empty() || (!only.empty() && folder.filename() != only.filename())) {
            continue;
        }
        Stored stored{.rate = number_at(entry, "sample_rate")};
        for (const Json& channel : member(entry, "channels")) {
            stored.columns.push_back(column_of(channel));
        }
        if (stored.columns.empty() ||
            number_at(entry, "num_channels") != static_cast<double>(stored.columns.size())) {
            throw Error(fmt::format("{}: num_channels of {} is not the {} channels that it lists",
                                    index.string(), excerpt(listed_folder), stored.columns.size()));
        }
        const std::string name = text_at(entry, "stream_name");
        streams.push_back({prefix + (name.empty() ? folder.filename().string() : name),
                           [=, events = events_of(index, structure, entry)] {
                               return with_samples(stored, folder, events, context);
                           }});
    }
    if (!absent.empty() && only.empty()) {
        context.reporter.warn(fmt::format("{} lists streams that have no continuous.dat: {}",
                                          index.string(), listed(absent)));
    }
} catch (const BadIndex& fault) {
    throw Error(fmt::format("{} is not an Open Ephys index: {}", index.string(), fault.cause));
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
        } catch (const ReadFailure&) {
            throw;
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
