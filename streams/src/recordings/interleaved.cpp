#include "recordings/interleaved.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "files/input_file.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

namespace fs = std::filesystem;

void attach_int16_file(Stored& stored, const std::string& path, Context context) {
    const auto file = std::make_shared<InputFile>(path, context.loop);
    const std::size_t row_bytes = stored.columns.size() * sizeof(std::int16_t);
    const std::uint64_t size = file->known_size();
    stored.rows = size / row_bytes;
    if (size % row_bytes != 0) {
        context.reporter.warn(fmt::format(
            "{}: the file is cut short; its last {} bytes are not a whole sample of {} channels",
            path, size % row_bytes, stored.columns.size()));
    }
    stored.read = [file, row_bytes, words = std::vector<std::int16_t>()](
                      std::uint64_t row, std::span<double> values) mutable {
        words.resize(values.size());
        file->read_at(row * row_bytes,
                      {reinterpret_cast<char*>(words.data()), words.size() * sizeof(words[0])});
        std::ranges::copy(words, values.begin());
    };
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
