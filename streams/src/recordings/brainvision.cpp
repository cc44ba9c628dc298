// BrainVision: X.vhdr describes the binary samples of X.eeg, and X.vmrk lists their markers.

#include <fmt/format.h>

#include <cmath>
#include <map>
#include <set>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"
#include "recordings/interleaved.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

/// The `key=value` lines of a header or marker file. Sections and keys are kept in lower case.
class VisionFile {
public:
    explicit VisionFile(std::string path) : path_(std::move(path)) {
        const std::string text = read_text_file(path_, std::size_t{256} << 20U);
        std::string section;
        for (std::size_t start = 0, end = 0; start < text.size() && section != "[comment]";
             start = end + 1) {
            end = text.find('\n', start);
            const std::string_view line =
                trimmed(std::string_view(text).substr(start, end - start));
            if (line.starts_with('[')) {
                section = lower_case(line);
                sections_.try_emplace(section);
            } else if (const std::size_t equals = line.find('=');
                       equals != std::string::npos && !line.starts_with(';')) {
                sections_[section].emplace_back(lower_case(trimmed(line.substr(0, equals))),
                                                as_utf8(trimmed(line.substr(equals + 1))));
            }
        }
    }

    using Entries = std::vector<std::pair<std::string, std::string>>;

    [[nodiscard]] bool has(const std::string& name) const { return sections_.contains(name); }
    [[nodiscard]] const Entries& section(const std::string& name) { return sections_[name]; }

    /// Of the sections that have single settings.
    [[nodiscard]] std::string text(const std::string& key, std::string fallback = "") {
        for (const char* const name : {"[common infos]", "[binary infos]"}) {
            for (const auto& [own, value] : section(name)) {
                if (own == lower_case(key)) {
                    return value;
                }
            }
        }
        return fallback;
    }

    /// Some exporters write a decimal comma.
    [[nodiscard]] double positive(const std::string& key) {
        std::string given = text(key);
        std::ranges::replace(given, ',', '.');
        const double value = to_number(given).value_or(0);
        if (!(value > 0 && value < 0x1p60)) {
            refuse(key, given.empty() ? "it is missing, so this is not a whole BrainVision header"
                                      : excerpt(given) + " is not a number above 0");
        }
        return value;
    }

    [[noreturn]] void refuse(const std::string& key, const std::string& cause) const {
        throw Error(fmt::format("{}, key {}: {}", path_, printable(key), cause));
    }

    /// The file that `key` names. Files that were renamed together still have their old names
    /// inside, so one that is named like the header is tried next. Empty if there is neither. With
    /// both, either could be another recording's.
    [[nodiscard]] fs::path companion(const std::string& key,
                                     const std::vector<std::string>& extensions,
                                     Reporter& reporter) {
        const std::string stated = text(key);
        fs::path named =
            fs::path(path_).parent_path() / stated.substr(stated.find_last_of("/\\") + 1);
        std::error_code ignored;
        const bool exists = fs::is_regular_file(named, ignored);
        if (exists && named.stem() == fs::path(path_).stem()) {
            return named;
        }
        for (const std::string& extension : extensions) {
            fs::path alike = sibling(path_, extension);
            if (!fs::is_regular_file(alike, ignored) || fs::equivalent(alike, named, ignored)) {
                continue;
            }
            if (exists) {
                refuse(key, fmt::format("it names {}, but {} is there too, as after renaming a "
                                        "copy; correct the key, or move the wrong file away",
                                        excerpt(stated), excerpt(alike.filename().string())));
            }
            if (!stated.empty()) {
                reporter.note(fmt::format("{}: {} is missing, so reading {}", path_,
                                          excerpt(stated), alike.string()));
            }
            return alike;
        }
        return exists ? named : fs::path();
    }

private:
    std::string path_;
    std::map<std::string, Entries> sections_;
};

/// At least `count` fields, in which `\1` stood for a comma.
std::vector<std::string> vision_fields(const std::string& value, std::size_t count) {
    std::vector<std::string> fields = split(value, ',');
    fields.resize(std::max(fields.size(), count));
    for (std::string& field : fields) {
        for (std::size_t place = 0; (place = field.find("\\1", place)) != std::string::npos;) {
            field.replace(place, 2, ",");
        }
    }
    return fields;
}

std::vector<StoredColumn> vision_columns(VisionFile& header, const std::string& path) {
    const double count = header.positive("NumberOfChannels");
    std::vector<StoredColumn> columns = numbered_columns(static_cast<std::uint64_t>(count), path);
    std::set<std::size_t> described;
    for (const auto& [key, value] : header.section("[channel infos]")) {
        const double number = key.starts_with("ch") ? to_number(key.substr(2)).value_or(0) : 0;
        if (!(number >= 1 && number <= count)) {
            header.refuse(
                key, fmt::format("it is not one of the {} channels of NumberOfChannels", count));
        }
        const std::vector<std::string> fields = vision_fields(value, 4);
        const std::optional<double> resolution = fields[2].empty() ? 1 : to_number(fields[2]);
        if (!resolution || to_number(fields[3])) {
            header.refuse(
                key,
                excerpt(value) +
                    " is not a name, a reference, a resolution with a decimal point and a unit");
        }
        const auto index = static_cast<std::size_t>(number) - 1;
        columns[index] = {{fields[0], fields[3].empty() ? "µV" : fields[3]}, *resolution};
        described.insert(index);
    }
    if (static_cast<double>(described.size()) != count) {
        header.refuse("NumberOfChannels", fmt::format("it is {}, but {} channels are described",
                                                      count, described.size()));
    }
    return columns;
}

SampleType vision_type(VisionFile& header) {
    if (lower_case(header.text("DataFormat", "BINARY")) != "binary") {
        header.refuse(
            "DataFormat",
            "only BINARY is read; export it so, or give the text file itself as the source");
    }
    if (lower_case(header.text("DataType", "TIMEDOMAIN")) != "timedomain") {
        header.refuse("DataType", excerpt(header.text("DataType")) + " is not a signal in time");
    }
    const std::map<std::string, std::string> names = {{"int_16", "int16"},
                                                      {"uint_16", "uint16"},
                                                      {"int_32", "int32"},
                                                      {"ieee_float_32", "float32"}};
    const auto found = names.find(lower_case(header.text("BinaryFormat")));
    if (found == names.end()) {
        header.refuse("BinaryFormat", excerpt(header.text("BinaryFormat")) +
                                          " is not INT_16, UINT_16, INT_32 or IEEE_FLOAT_32");
    }
    for (const char* const key : {"DataOffset", "TrailerSize", "SegmentHeaderSize"}) {
        if (header.text(key, "0") != "0") {
            header.refuse(key, "a data file that holds more than samples is not read");
        }
    }
    SampleType type = find_sample_type(found->second).value();
    type.big_endian = lower_case(header.text("UseBigEndianOrder")) == "yes";
    return type;
}

/// All of one channel's samples, and then all of the next one's.
void attach_vectorized(Stored& stored, const std::string& path, const SampleType& type,
                       std::uint64_t stated_rows, Context context) {
    const auto file = std::make_shared<InputFile>(path, context.loop);
    const std::size_t width = stored.columns.size();
    stored.rows = file->known_size() / type.size / width;
    if (stored.rows * width * type.size != file->known_size() ||
        (stated_rows > 0 && stated_rows != stored.rows)) {
        throw Error(fmt::format(
            "{} has {} bytes, which is not what its header describes; it holds one channel "
            "after another, so reading it would mix them",
            path, file->known_size()));
    }
    stored.read = [=, rows = stored.rows, bytes = std::vector<char>(), own = std::vector<double>()](
                      std::uint64_t row, std::span<double> values) mutable {
        own.resize(values.size() / width);
        bytes.resize(own.size() * type.size);
        for (std::size_t channel = 0; channel < width; ++channel) {
            file->read_at((channel * rows + row) * type.size, bytes);
            type.decode(bytes, own);
            for (std::size_t t = 0; t < own.size(); ++t) {
                values[t * width + channel] = own[t];
            }
        }
    };
}

/// A marker is `type,description,position,size`. Positions count from 1.
void add_vision_markers(Stored& stored, const std::string& path, Reporter& reporter) try {
    VisionFile file(path);
    if (!file.has("[marker infos]")) {
        throw Error(path + " has no section [Marker Infos]");
    }
    std::vector<Event> events;
    std::set<std::uint64_t> segments;
    std::vector<std::string> unread;
    for (const auto& [key, value] : file.section("[marker infos]")) {
        const std::vector<std::string> fields = vision_fields(value, 4);
        const std::optional<double> position = to_number(fields[2]);
        const double size = to_number(fields[3]).value_or(0);
        if (!position) {
            unread.push_back(key);
        } else if (lower_case(fields[0]) == "new segment") {
            segments.insert(sample_number(*position - 1));
        } else {
            events.push_back(
                {.sample = sample_number(*position - 1),
                 .name = fields[0] + "/" + fields[1],
                 .duration = size > 1 && size < 0x1p60 ? size / stored.rate.value() : 0});
            check_event_count(events.size(), path);
        }
    }
    if (!unread.empty()) {
        reporter.warn(fmt::format("{}: these markers have no position, and are left out: {}", path,
                                  listed(unread)));
    }
    stored.events.push_back(listed_events(std::move(events)));
    if (segments.erase(0); !segments.empty()) {
        stored.breaks_before = [segments](std::uint64_t row) { return segments.contains(row); };
    }
} catch (const ReadFailure&) {
    throw;
} catch (const Error& damage) {
    reporter.warn(std::string(damage.what()) + "; so there are no markers and no breaks");
}

bool is_vision_part(const std::string& path) {
    const std::string name = lower_case(path);
    return name.ends_with(".eeg") || name.ends_with(".vmrk") || name.ends_with(".dat");
}

Stored vision_recording(const std::string& path, Context context) {
    VisionFile header(path);
    Stored stored{.columns = vision_columns(header, path),
                  .rate = 1e6 / header.positive("SamplingInterval")};
    const SampleType type = vision_type(header);
    const fs::path data = header.companion("DataFile", {".eeg", ".dat"}, context.reporter);
    if (data.empty()) {
        header.refuse("DataFile", excerpt(header.text("DataFile")) + " is not beside it");
    }
    const auto stated_rows = static_cast<std::uint64_t>(
        header.text("DataPoints", "0") == "0" ? 0 : header.positive("DataPoints"));
    const std::string orientation = lower_case(header.text("DataOrientation", "MULTIPLEXED"));
    if (orientation == "vectorized") {
        attach_vectorized(stored, data, type, stated_rows, context);
    } else if (orientation == "multiplexed") {
        attach_interleaved(stored, data, type, stated_rows, context);
    } else {
        header.refuse("DataOrientation",
                      excerpt(orientation) + " is not MULTIPLEXED or VECTORIZED");
    }
    if (stated_rows > 0 && stated_rows != stored.rows) {
        context.reporter.warn(
            fmt::format("{} promises {} samples, but {} holds {}, as after a crash or a broken "
                        "copy; reading those",
                        path, stated_rows, data.string(), stored.rows));
    }
    if (const fs::path markers = header.companion("MarkerFile", {".vmrk"}, context.reporter);
        !markers.empty()) {
        add_vision_markers(stored, markers, context.reporter);
    } else if (!header.text("MarkerFile").empty()) {
        context.reporter.warn(
            fmt::format("{}: {} is not beside it, so there are no markers and no breaks", path,
                        excerpt(header.text("MarkerFile"))));
    }
    return stored;
}

}  // namespace

bool is_brainvision(const std::string& path) {
    std::error_code ignored;
    return is_vision_part(path) && fs::exists(sibling(path, ".vhdr"), ignored);
}

std::unique_ptr<Source> open_brainvision(const std::string& address, const SourceOptions& options,
                                         Context context) {
    const std::string path = is_vision_part(address) ? sibling(address, ".vhdr").string() : address;
    return open_stored(address, {{"", [&] { return vision_recording(path, context); }}}, options,
                       context);
}

}  // namespace neuromode
