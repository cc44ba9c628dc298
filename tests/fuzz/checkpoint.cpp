// The input is what follows the header. It is given a true checksum, or nothing would get past.

#include "neuromode/services/checkpoint.hpp"

#include <boost/crc.hpp>

#include "fuzzing.hpp"
#include "neuromode/services/network_file.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    static const NetworkFile file(NEUROMODE_SOURCE_DIR "/tests/fixtures/network-v1.toml");
    boost::crc_32_type crc;
    crc.process_bytes(bytes.data(), bytes.size());
    const std::uint32_t sum = crc.checksum();
    const Checkpoint checkpoint = read_checkpoint(
        as_file("NMCKPT\r\n" + std::string(reinterpret_cast<const char*>(&sum), sizeof(sum)) +
                std::string(bytes)));

    Network network =
        file.build({.channels = numbered_channels(2, ""), .rate = 1000}, "", 1, context);
    restore_checkpoint(checkpoint, network, "input", true);
    Block block{.first_sample = checkpoint.next_sample, .channels = 2};
    for (int i = 0; i < 60; ++i) {
        block.values.push_back(static_cast<float>(i * i % 11));
    }
    network.process(block);
    static_cast<void>(network.streams().back().neurons->status(0));
}
