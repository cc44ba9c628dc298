#include "neuromode/services/checkpoint.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "digest.hpp"
#include "neuromode/base/random.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

std::vector<std::string> input_channels(const Network& network, const Network::Stream& stream) {
    std::vector<std::string> names;
    for (const Network::Wire& wire : stream.read()) {
        if (wire.stream == 0) {
            names.push_back(printable(network.streams()[0].channels[wire.column]));
        }
    }
    return names;
}

LayerSettings settings_of(const Network::Stream& stream) {
    LayerSettings settings = stream.layer->settings();
    settings["channels"] = std::to_string(stream.wires.size());
    return settings;
}

/// Checkpoints of version 1 hold these digests of their wiring and their source, so it cannot
/// change.
std::uint64_t stored_digest(std::string_view bytes, std::uint64_t sum) {
    for (const char byte : bytes) {
        sum = mix_bits(sum + static_cast<unsigned char>(byte));
    }
    return sum;
}

std::uint64_t wiring_of(const Network& network, const Network::Stream& stream) {
    std::uint64_t sum = 1;
    for (const Network::Wire& wire : stream.read()) {
        sum = stored_digest(network.streams()[wire.stream].name, sum + wire.column);
    }
    return sum;
}

/// As opposed to the numbers that a file without names, like `.npy`, is given.
bool has_names(const std::vector<std::string>& channels) {
    return !std::ranges::all_of(channels, [](const std::string& name) {
        return name.starts_with("ch") &&
               name.find_first_not_of("0123456789", 2) == std::string::npos;
    });
}

void check_settings(LayerSettings theirs, const Network::Stream& stream) {
    const LayerSettings ours = settings_of(stream);
    const LayerSettings former = stream.layer->part().former_settings();
    const auto check = [&](const std::string& key) {
        theirs.try_emplace(key, former.contains(key) ? former.at(key) : "unset");
        if (theirs.at(key) != ours.at(key)) {
            throw Error(fmt::format("it was saved with {} {}, but this run has {}", key,
                                    printable(theirs.at(key)), ours.at(key)));
        }
    };
    // These come first, because other settings follow from them.
    for (const char* const telling : {"kind", "channels", "lags", "reject", "limit"}) {
        if (ours.contains(telling)) {
            check(telling);
        }
    }
    for (const auto& [key, value] : ours) {
        check(key);
    }
    for (const auto& [key, value] : theirs) {
        if (!ours.contains(key)) {
            throw Error(fmt::format("it was saved with {} {}, which needs a newer neuromode",
                                    printable(key), printable(value)));
        }
    }
}

void check_match(const Checkpoint::SavedLayer& saved, const Network& network,
                 const Network::Stream& stream) {
    check_settings(saved.settings, stream);
    const std::vector<std::string> channels = input_channels(network, stream);
    if (channels.size() == saved.channels.size() &&
        has_names(channels) == has_names(saved.channels)) {
        if (const auto [theirs, ours] = std::ranges::mismatch(saved.channels, channels);
            ours != channels.end()) {
            throw Error(fmt::format("it was saved reading the channel {}, where this run has {}",
                                    excerpt(*theirs), excerpt(*ours)));
        }
    }
}

}  // namespace

std::set<std::string> Checkpoint::frozen_by_control() const {
    std::set<std::string> names;
    for (const SavedLayer& layer : layers) {
        if (layer.frozen_by_control) {
            names.insert(layer.name);
        }
    }
    return names;
}

Checkpoint take_checkpoint(const Network& network, const std::set<std::string>& frozen_by_control) {
    Checkpoint checkpoint{.next_sample = network.next_sample(), .onsets = network.onsets()};
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        checkpoint.layers.push_back({stream.name, settings_of(stream),
                                     input_channels(network, stream), stream.layer->save(),
                                     wiring_of(network, stream),
                                     frozen_by_control.contains(stream.name)});
    }
    return checkpoint;
}

std::uint64_t structure_digest(const Network& network) {
    std::string text = fmt::format("{} {}", network.next_sample(), network.longest_piece());
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        const auto* const part = dynamic_cast<const SplitLayer*>(stream.layer.get());
        text += fmt::format("\n{} {} {}", stream.layer->settings(), wiring_of(network, stream),
                            part != nullptr ? part->origin() : 0);
    }
    return digest_of(text);
}

void restore_checkpoint(const Checkpoint& checkpoint, Network& network, const std::string& path,
                        bool partly) {
    std::vector<std::string> names;
    for (const Checkpoint::SavedLayer& saved : checkpoint.layers) {
        names.push_back(saved.name);
        if (!partly && !network.find(saved.name)) {
            throw Error(
                fmt::format("{} does not match: it has the layer {}, which this run lacks; give "
                            "the --network that it was saved with",
                            path, excerpt(saved.name)));
        }
    }
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        const auto saved =
            std::ranges::find(checkpoint.layers, stream.name, &Checkpoint::SavedLayer::name);
        if (saved == checkpoint.layers.end()) {
            throw Error(fmt::format("{} does not match: it has no layer {}, only {}", path,
                                    excerpt(stream.name), listed(names)));
        }
        try {
            check_match(*saved, network, stream);
            if (!partly && saved->wiring != 0 && saved->wiring != wiring_of(network, stream)) {
                throw Error("it was saved reading other channels, or in another order");
            }
            LayerState state = saved->state;
            stream.layer->part().migrate(state);
            stream.layer->restore(state);
            if (saved->frozen_by_control && stream.learner != nullptr) {
                stream.learner->freeze(true);
            }
        } catch (const Error& error) {
            throw Error(fmt::format("{} does not match in the layer {}: {}", path,
                                    excerpt(stream.name), error.what()));
        }
    }
    network.resume_at(checkpoint.next_sample);
    network.resume_onsets(checkpoint.onsets);
}

std::string identify_source(const std::string& address) {
    namespace fs = std::filesystem;
    std::error_code error;
    if (address != "-" && fs::is_regular_file(address, error)) {
        // Sessions of one length, each in a file of the same name, differ in their first samples.
        std::string start(65536, '\0');
        std::ifstream(address, std::ios::binary).read(start.data(), std::ssize(start));
        return printable(fmt::format("{} starting {:016x}", fs::path(address).filename().string(),
                                     stored_digest(start, fs::file_size(address, error))));
    }
    if (fs::is_directory(address, error)) {
        return printable("the folder " + fs::canonical(address, error).string());
    }
    return address.starts_with("gen:") ? printable(address) : "";
}

Excerpt resume_point(const Checkpoint& checkpoint, const std::string& identity,
                     const Description& source) {
    if (source.keeps_numbers) {
        return {};
    }
    if (!identity.empty() && identity == checkpoint.source) {
        return {.skip_to = checkpoint.next_sample - checkpoint.source_offset,
                .offset = checkpoint.source_offset};
    }
    return {.offset = checkpoint.next_sample - source.first_sample,
            .break_first = source.trial_samples.has_value()};
}

}  // namespace neuromode
