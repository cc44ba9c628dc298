// Runs a fuzz target without libFuzzer, so that any compiler can build it:
//
//   fuzz_TARGET MUTATIONS LAST_INPUT SEED...
//
// The target is given each seed file, and then that many damaged copies of them, which are the same
// on every run. Each input is first written to the file LAST_INPUT, so after a crash that file
// holds the cause, and can be given as the only seed.

#include <array>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <vector>

#include "fuzzing.hpp"

namespace {

std::string read_file(const std::string& path) {
    std::ifstream file;
    file.exceptions(std::ios::failbit);
    file.open(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
}

/// Makes one random edit, of a kind that tends to upset lengths, counts and delimiters.
void damage(std::string& bytes, std::mt19937& random) {
    using namespace std::string_view_literals;
    constexpr std::array extremes = {"\0\0\0\0"sv,
                                     "\xFF\xFF\xFF\xFF"sv,
                                     "\xFF\xFF\xFF\x7F"sv,
                                     "\x80"sv,
                                     "0"sv,
                                     "-1"sv,
                                     "1e99"sv,
                                     "nan"sv,
                                     "\n"sv};
    if (bytes.empty()) {
        return;
    }
    const std::size_t place = random() % bytes.size();
    const std::size_t length = 1 + random() % 16;
    const std::string_view extreme = extremes.at(random() % extremes.size());
    switch (random() % 6) {
        case 0:
            bytes[place] = static_cast<char>(bytes[place] ^ (1 << random() % 8));
            break;
        case 1:
            bytes[place] = static_cast<char>(random());
            break;
        case 2:
            bytes.replace(place, extreme.size(), extreme);
            break;
        case 3:
            bytes.erase(place, length);
            break;
        case 4:
            bytes.insert(place, bytes.substr(random() % bytes.size(), length));
            break;
        default:
            bytes.resize(place);
    }
}

bool try_once(const std::string& bytes, const std::string& last_input) {
    std::filesystem::remove(last_input);  // Some file systems flush a file that is overwritten.
    std::ofstream(last_input, std::ios::binary) << bytes;
    alarm(60);  // A hang is a finding too.
    // The copy has no spare capacity, so the address sanitizer sees any read past its end.
    const std::vector<char> exact(bytes.begin(), bytes.end());
    return neuromode::fuzz::accepts({exact.data(), exact.size()});
}

}  // namespace

int main(int argc, char** argv) {
    if (argc < 4) {
        std::fprintf(stderr, "usage: %s MUTATIONS LAST_INPUT SEED...\n", argv[0]);
        return 2;
    }
    const std::size_t mutations = std::stoul(argv[1]);
    const std::string last_input = argv[2];

    std::vector<std::string> seeds;
    std::size_t accepted_seeds = 0;
    for (int i = 3; i < argc; ++i) {
        seeds.push_back(read_file(argv[i]));
        accepted_seeds += try_once(seeds.back(), last_input) ? 1 : 0;
    }
    // Damaged copies of seeds that are refused anyway would test only the first check of a parser.
    if (mutations > 0 && accepted_seeds == 0) {
        std::fprintf(stderr, "%s refuses all of its seeds\n", argv[0]);
        return 1;
    }

    std::mt19937 random(1);
    std::size_t accepted_mutations = 0;
    for (std::size_t i = 0; i < mutations; ++i) {
        std::string bytes = seeds[i % seeds.size()];
        for (auto edits = 1 + random() % 3; edits > 0; --edits) {
            damage(bytes, random);
        }
        accepted_mutations += try_once(bytes, last_input) ? 1 : 0;
    }
    std::printf("%s accepted %zu of %zu seeds and %zu of %zu mutations\n",
                std::filesystem::path(argv[0]).filename().c_str(), accepted_seeds, seeds.size(),
                accepted_mutations, mutations);
    std::filesystem::remove(last_input);
}
