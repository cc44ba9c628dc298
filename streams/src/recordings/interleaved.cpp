#include "recordings/interleaved.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

namespace fs = std::filesystem;

namespace {

/// The mean step of a value from one sample to the next, if a sample has `channels` values. It is
/// least for the true number, since an electrode is more like its own past than like another.
double roughness(std::span<const double> values, std::size_t channels) {
    double sum = 0;
    for (std::size_t i = channels; i < values.size(); ++i) {
        sum += std::abs(values[i] - values[i - channels]);
    }
    return sum / (static_cast<double>(values.size()) - static_cast<double>(channels));
}

void check_channel_count(const InputFile& file, const SampleType& type, std::size_t listed_count,
                         std::uint64_t expected_rows, Reporter& reporter) {
    const std::uint64_t stored_values = file.known_size() / type.size;
    const std::uint64_t fitting = stored_values / expected_rows;
    if (fitting == 0 || fitting == listed_count || fitting > Description::max_channels ||
        fitting * expected_rows * type.size != file.known_size()) {
        return;
    }
    const std::string cause = fmt::format(
        "{} is said to have {} channels, but its size is exactly that of {} channels for the {} "
        "samples expected",
        file.name(), listed_count, fitting, expected_rows);
    std::vector<double> values(std::min<std::uint64_t>(stored_values, std::uint64_t{1} << 20U));
    std::vector<char> bytes(values.size() * type.size);
    file.read_at(0, bytes);
    type.decode(bytes, values);
    if (stored_values % listed_count != 0 ||
        roughness(values, fitting) < 0.9 * roughness(values, listed_count)) {
        throw Error(fmt::format(
            "{}, so reading it would mix the electrodes; correct the list of channels, or read it "
            "unscaled with --raw {}:{}",
            cause, type.name, fitting));
    }
    reporter.warn(cause +
                  "; unless it was cut or extended, the list of channels is wrong and the "
                  "electrodes are mixed");
}

}  // namespace

void attach_interleaved(Stored& stored, const std::string& path, std::string_view type_name,
                        std::uint64_t expected_rows, Context context) {
    attach_interleaved(stored, path, find_sample_type(type_name).value(), expected_rows, context);
}

void attach_interleaved(Stored& stored, const std::string& path, const SampleType& type,
                        std::uint64_t expected_rows, Context context) {
    const auto file = std::make_shared<InputFile>(path, context.loop);
    const std::size_t row_bytes = stored.columns.size() * type.size;
    const std::uint64_t size = file->known_size();
    if (expected_rows > 0) {
        check_channel_count(*file, type, stored.columns.size(), expected_rows, context.reporter);
    }
    stored.rows = size / row_bytes;
    if (size % row_bytes != 0) {
        context.reporter.warn(
            fmt::format("{}: its last {} bytes are not a whole sample of {} channels; the file is "
                        "cut short, or has another number of channels",
                        path, size % row_bytes, stored.columns.size()));
    }
    stored.read = [file, type, row_bytes, bytes = std::vector<char>()](
                      std::uint64_t row, std::span<double> values) mutable {
        bytes.resize(values.size() * type.size);
        file->read_at(row * row_bytes, bytes);
        type.decode(bytes, values);
    };
}

fs::path sibling(const fs::path& path, std::string extension) {
    const fs::path plain = fs::path(path).replace_extension(extension);
    std::ranges::transform(extension, extension.begin(),
                           [](unsigned char c) { return std::toupper(c); });
    std::error_code ignored;
    const fs::path in_capitals = fs::path(path).replace_extension(extension);
    return fs::exists(in_capitals, ignored) ? in_capitals : plain;
}

std::vector<fs::path> files_below(const std::string& folder, const std::string& ending) {
    constexpr std::size_t most_entries = 100'000;
    std::vector<fs::path> found;
    std::error_code error;
    fs::recursive_directory_iterator entry(folder, fs::directory_options::skip_permission_denied,
                                           error);
    for (std::size_t seen = 0; !error && entry != fs::end(entry); entry.increment(error)) {
        if (++seen > most_entries) {
            throw Error(folder + " has over 100,000 entries; name the recording's own folder");
        }
        if (entry.depth() >= 5) {
            entry.disable_recursion_pending();
        }
        // A Mac leaves "._name" beside each file on a disk that is not its own.
        const std::string name = lower_case(entry->path().filename().string());
        if (name.ends_with(ending) && !name.starts_with("._")) {
            found.push_back(entry->path());
        }
    }
    std::ranges::sort(found);
    return found;
}

}  // namespace neuromode
