#include "support/streams.hpp"

#include <cstdlib>
#include <fstream>
#include <sstream>

#include "support/catch.hpp"

namespace neuromode::test {

Folder::Folder() {
    std::string name = std::filesystem::temp_directory_path() / "neuromode-test-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) {
        throw Error("cannot create " + name);
    }
    path_ = name;
}

Folder::~Folder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

std::string Folder::write(const std::string& name, const std::string& bytes) const {
    std::ofstream(*this / name, std::ios::binary) << bytes;
    return *this / name;
}

std::string read_bytes(const std::string& path) {
    const std::ifstream file(path, std::ios::binary);
    if (!file) {
        throw Error("cannot read " + path);
    }
    std::ostringstream bytes;
    bytes << file.rdbuf();
    return bytes.str();
}

Recording record(Source& source, std::size_t block_samples) {
    Recording result{.description = source.description()};
    for (Block block; source.read(block, block_samples);) {
        result.values.insert(result.values.end(), block.values.begin(), block.values.end());
        for (std::uint64_t number = block.first_sample; number < block.end_sample(); ++number) {
            result.numbers.push_back(number);
        }
        if (block.break_before) {
            result.breaks.push_back(block.first_sample);
        }
        result.end = block.end_sample();
    }
    result.counters = source.counters();
    return result;
}

Recording record(const std::string& address, const SourceOptions& options,
                 std::size_t block_samples) {
    Surroundings surroundings;
    Recording result =
        record(*open_source(address, options, surroundings.context()), block_samples);
    result.notes = surroundings.notes;
    result.warnings = surroundings.warnings;
    return result;
}

std::string fixture(const std::string& name) {
    return NEUROMODE_SOURCE_DIR "/tests/fixtures/" + name;
}

std::string real_data(const std::string& name) {
    const char* const folder = std::getenv("NEUROMODE_DATA");
    std::string path =
        std::filesystem::path(folder != nullptr ? folder : NEUROMODE_SOURCE_DIR "/../shared/data") /
        name;
    if (!std::filesystem::exists(path)) {
        skip("needs the recording " + name + "; set NEUROMODE_DATA");
    }
    return path;
}

}  // namespace neuromode::test
