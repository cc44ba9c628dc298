#include <filesystem>
#include <fstream>

#include "fuzzing.hpp"
#include "kinds.hpp"

/// The index, and after its first NUL the file of sample numbers. It writes to the working folder.
void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    const std::size_t end = std::min(bytes.find('\0'), bytes.size());
    std::filesystem::create_directories("recording/continuous/a");
    std::ofstream("recording/structure.oebin") << bytes.substr(0, end);
    std::ofstream("recording/continuous/a/sample_numbers.npy")
        << bytes.substr(std::min(end + 1, bytes.size()));
    std::filesystem::create_directories("recording/events/e");
    for (const char* const name : {"sample_numbers.npy", "text.npy"}) {
        std::string own(bytes.substr(std::min(end + 1, bytes.size())));
        if (const std::size_t type = own.find("<i8"); type != std::string::npos && *name == 't') {
            own.replace(type, 3, "|S8");
        }
        std::ofstream("recording/events/e/" + std::string(name)) << own;
    }
    std::ofstream("recording/continuous/a/continuous.dat") << std::string(64, 'x');
    read_through(*open_open_ephys_files("recording", {}, context));
}
