#include <filesystem>
#include <fstream>

#include "fuzzing.hpp"
#include "kinds.hpp"

/// A header alone is that of a folder, whose files are there too. It writes to the working folder.
void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    std::filesystem::create_directories("intan");
    std::ofstream("intan/info.rhd") << bytes;
    for (const char* const name : {"time", "amplifier", "auxiliary", "digitalin"}) {
        std::ofstream("intan/" + std::string(name) + ".dat") << bytes.substr(0, 256);
    }
    for (const char* const stream : {"amplifier", "auxiliary"}) {
        read_through(*open_rhd("intan", {.stream = stream}, context));
    }
}
