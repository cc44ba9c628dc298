#include "neuromode/services/result_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

bool same_file(const std::string& a, const std::string& b) {
    namespace fs = std::filesystem;
    std::error_code error;
    const auto full = [&error](const std::string& path) {
        return fs::weakly_canonical(fs::absolute(path, error), error);
    };
    return !fs::is_other(a, error) && (a == b || (full(a) == full(b) && !error));
}

ResultFile::ResultFile(const std::string& path, const std::string& extension) {
    if (path.empty()) {
        return;
    }
    if (!lower_case(path).ends_with(extension)) {
        throw UsageError(fmt::format("{} must end in {}, since that is what is written",
                                     excerpt(path), extension));
    }
    file_.emplace(path);
}

void ResultFile::save(const std::string& bytes) {
    file_.value().append(bytes);
    file_->commit();
}

void check_outputs(const std::vector<std::string>& inputs, std::vector<std::string> outputs) {
    std::erase_if(outputs,
                  [](const std::string& place) { return place.empty() || place == "null:"; });
    for (auto place = outputs.begin(); place != outputs.end(); ++place) {
        const auto is_same = [&](const std::string& other) { return same_file(*place, other); };
        if (*place != "-" && std::ranges::any_of(inputs, is_same)) {
            throw UsageError(
                fmt::format("{} is the source, so it cannot be an output too", excerpt(*place)));
        }
        if (std::any_of(outputs.begin(), place, is_same)) {
            throw UsageError(
                *place == "-"
                    ? "standard output can take only one of the samples, the filters and the result"
                    : fmt::format("{} is given as an output twice", excerpt(*place)));
        }
    }
}

void keep_earlier_outputs(const std::vector<std::string>& outputs, std::uint64_t sample,
                          Reporter& reporter) {
    namespace fs = std::filesystem;
    for (const std::string& path : outputs) {
        if (std::error_code error; !fs::is_regular_file(path, error)) {
            continue;
        }
        fs::path kept;
        for (int count = 1; count == 1 || fs::exists(kept); ++count) {
            kept = fs::path(path).replace_extension(
                fmt::format(".before-{}{}{}", sample, count == 1 ? "" : fmt::format("-{}", count),
                            fs::path(path).extension().string()));
        }
        fs::rename(path, kept);
        reporter.note(fmt::format("the earlier {} is now {}", path, kept.string()));
    }
}

}  // namespace neuromode
