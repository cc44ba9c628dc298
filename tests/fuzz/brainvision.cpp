#include <fstream>

#include "fuzzing.hpp"
#include "kinds.hpp"

/// The header, and after its first NUL the markers. It writes to the working folder.
void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    const std::size_t end = std::min(bytes.find('\0'), bytes.size());
    std::ofstream("vision.vhdr") << bytes.substr(0, end);
    std::ofstream("vision.vmrk") << bytes.substr(std::min(end + 1, bytes.size()));
    std::ofstream("vision.eeg") << std::string(64, 'x');
    read_through(*open_brainvision("vision.vhdr", {}, context));
}
