#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "neuromode/streams/source.hpp"

namespace neuromode::test {

/// A context that keeps what is reported, a line each.
struct Surroundings final : Reporter {
    void note(const std::string& text) override { notes += text + "\n"; }
    void warn(const std::string& text) override { warnings += text + "\n"; }
    Context context() { return {loop, *this}; }

    EventLoop loop;
    std::string notes;
    std::string warnings;
};

/// A new folder that is removed afterwards.
class Folder {
public:
    Folder();
    Folder(const Folder&) = delete;
    Folder& operator=(const Folder&) = delete;
    ~Folder();

    [[nodiscard]] std::string operator/(const std::string& name) const { return path_ / name; }
    /// Returns the file's path.
    [[nodiscard]] std::string write(const std::string& name, const std::string& bytes) const;

private:
    std::filesystem::path path_;
};

/// Throws Error if the file cannot be opened.
[[nodiscard]] std::string read_bytes(const std::string& path);

/// All that a source gave.
struct Recording {
    Description description;
    std::vector<float> values;
    std::vector<std::uint64_t> numbers;  ///< Of every sample.
    std::vector<std::uint64_t> breaks;   ///< The samples that came after one.
    std::uint64_t end = 0;
    SourceCounters counters;
    std::string notes;
    std::string warnings;
};

[[nodiscard]] Recording record(const std::string& address, const SourceOptions& options = {},
                               std::size_t block_samples = 1000);
[[nodiscard]] Recording record(Source& source, std::size_t block_samples = 1000);

[[nodiscard]] std::string fixture(const std::string& name);

/// The path of a real recording, in NEUROMODE_DATA or `../shared/data`. If the recording is absent,
/// this ends the running test as skipped. Call it outside any assertion, which would fail instead.
[[nodiscard]] std::string real_data(const std::string& name);

}  // namespace neuromode::test
