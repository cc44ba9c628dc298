#include "fuzzing.hpp"
#include "rigs/intan.hpp"
#include "rigs/spikeglx.hpp"

namespace {

using namespace neuromode;

/// Messages end at `@@`, and frames at `||`.
void feed_messages(const MessageDecoder& decoder, std::string_view bytes, Inbox& inbox) {
    const auto cut = [](std::string_view& text, std::string_view mark) {
        const std::string_view part = text.substr(0, text.find(mark));
        text.remove_prefix(std::min(text.size(), part.size() + mark.size()));
        return part;
    };
    while (!bytes.empty()) {
        std::string_view message = cut(bytes, "@@");
        std::vector<std::string_view> frames = {cut(message, "||")};
        while (!message.empty()) {
            frames.push_back(cut(message, "||"));
        }
        decoder(frames, inbox);
    }
}

}  // namespace

/// The first byte picks the rig.
void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    if (bytes.empty()) {
        return;
    }
    Inbox inbox("rig", context.reporter);
    Parameters none("rig", "");
    const char rig = bytes.front();
    bytes.remove_prefix(1);
    if (rig == 'I' || rig == 'D') {
        IntanWaveforms({}, rig == 'D').decode(bytes, inbox);
    } else if (rig == 'G') {
        for (std::string rest(bytes); take_spikeglx_answer(rest);) {
        }
    } else if (rig == 'E') {
        ephys_socket_decoder(none)->decode(bytes, inbox);
    } else {
        feed_messages(rig == 'F' ? falcon_decoder("") : open_ephys_decoder(""), bytes, inbox);
    }
    std::uint64_t next = 0;
    for (const Block& block : inbox.blocks) {
        if (block.first_sample < next || block.samples() == 0 ||
            block.values.size() != block.samples() * inbox.description.channels.size()) {
            std::abort();
        }
        next = block.end_sample();
    }
}
