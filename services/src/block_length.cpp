#include "block_length.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace neuromode {
namespace {

std::size_t widest_row(const Network& network) {
    std::size_t width = 1;
    for (const Network::Stream& stream : network.streams()) {
        width = std::max<std::size_t>(
            width, std::max(stream.width(), stream.wires.size()) / stream.decimation);
    }
    return width;
}

/// Rows that take neurons with long windows about a tenth of a second, or else one refresh.
std::size_t brief_block(const Network& network) {
    double rows = 4096;
    for (const Network::Stream& stream : network.streams()) {
        if (stream.neurons != nullptr) {
            const NeuronOptions& options = stream.neurons->options();
            const auto entries = static_cast<double>(options.window() * options.inputs);
            const auto refresh = static_cast<double>(options.refresh * stream.decimation);
            const auto groups = std::ceil(static_cast<double>(stream.neurons->neurons()) / 8);
            rows = std::min(rows, refresh * std::ceil(5e8 / (groups * std::pow(entries, 3))));
        }
    }
    return static_cast<std::size_t>(rows);
}

}  // namespace

std::size_t fitting_block(const Network& network) {
    const std::size_t width = widest_row(network);
    std::size_t handed_on = 0;  // The rows between layers are written and read twice, and count so.
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        handed_on +=
            stream.learner == nullptr
                ? 4 * stream.wires.size() / network.streams()[stream.wires[0].stream].decimation
                : 0;
    }
    // Neurons' state passes through the caches once a block, and is three times the size of 32
    // rows.
    const bool learns = std::ranges::any_of(
        network.streams(), [](const Network::Stream& stream) { return stream.learner != nullptr; });
    const std::size_t most = Pipeline::max_block_values / width;
    return std::min(
        {std::clamp<std::size_t>((1U << 20U) / std::max(width, handed_on) / 64 * 64, 64, 4096),
         brief_block(network),
         std::max<std::size_t>({1, most / 16, learns ? std::min<std::size_t>(most, 32) : 0})});
}

std::size_t choose_block(const PipelineOptions& options, const Network& network,
                         std::optional<double> rate) {
    const std::size_t width = widest_row(network);
    const std::size_t most = std::max<std::size_t>(1, Pipeline::max_block_values / width);
    if (options.block) {
        if (*options.block < 1 || *options.block > most) {
            throw UsageError(fmt::format("block is {}, but must be from 1 to {} with {} channels",
                                         *options.block, most, width));
        }
        return *options.block;
    }
    const double paced = options.realtime ? std::clamp(rate.value() / 1000, 1.0, 4096.0) : 4096;
    return std::min(fitting_block(network), static_cast<std::size_t>(paced));
}

}  // namespace neuromode
