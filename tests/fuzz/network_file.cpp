#include "neuromode/services/network_file.hpp"

#include "fuzzing.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    // A path in the file would have the fuzzer read whatever it happened to name.
    if (bytes.find("file") != std::string_view::npos ||
        bytes.find("filters") != std::string_view::npos ||
        bytes.find('\\') != std::string_view::npos) {
        return;
    }
    const NetworkFile file("net.toml", bytes);
    static_cast<void>(file.routes(""));
    Network network =
        file.build({.channels = numbered_channels(3, ""), .rate = 1000}, "", 1, context);
    const Block block{.channels = 3, .values = {1, 2, 3, 0.5, -1, 0}};
    network.process(block);
}
