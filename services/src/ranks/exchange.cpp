#include "ranks/exchange.hpp"

#include <algorithm>
#include <unordered_map>

namespace neuromode {
namespace {

const SplitLayer* split_of(const Network& network, std::size_t stream) {
    return dynamic_cast<const SplitLayer*>(network.streams()[stream].layer.get());
}

/// The rank that computes a column, and the column's place among that rank's outputs.
std::pair<std::size_t, std::size_t> locate(const Network& network, const Network::Wire& wire,
                                           const Share& share, bool input_is_shared) {
    const SplitLayer* const source = split_of(network, wire.stream);
    if (source == nullptr && !(wire.stream == 0 && input_is_shared)) {
        return {0, wire.column};
    }
    const std::size_t per_unit = source != nullptr ? source->outputs_per_unit() : 1;
    const std::size_t units = network.streams()[wire.stream].width() / per_unit;
    const std::size_t owner = share.owner(units, wire.column / per_unit);
    return {owner, wire.column - share.first(units, owner) * per_unit};
}

}  // namespace

Exchange::Exchange(const Network& network, std::size_t stream, const Share& share,
                   bool input_is_shared) {
    const std::vector<Network::Wire>& wires = network.streams()[stream].wires;
    const SplitLayer* const layer = split_of(network, stream);
    const std::size_t per_unit = layer != nullptr ? wires.size() / layer->units() : 1;
    const auto first_wire = [&](std::size_t rank) {
        if (layer == nullptr) {
            return rank == 0 ? 0 : wires.size();
        }
        return share.first(layer->units(), rank) * per_unit;
    };
    has_units_ = first_wire(share.rank + 1) > first_wire(share.rank);
    width_ = std::max(first_wire(share.rank + 1) - first_wire(share.rank), per_unit);
    for (std::size_t reader = 0; reader < share.ranks; ++reader) {
        // The place in its message of each column that has been met so far.
        std::unordered_map<std::uint64_t, std::size_t> places;
        for (std::size_t i = first_wire(reader); i < first_wire(reader + 1); ++i) {
            const auto [parent, column] = wires[i];
            const auto [owner, from] = locate(network, wires[i], share, input_is_shared);
            const std::size_t to = i - first_wire(reader);
            if (owner == share.rank && reader == share.rank) {
                local_[parent].add(from, to);
            } else if (owner == share.rank || reader == share.rank) {
                Message& message = owner == share.rank ? sends_[reader] : receipts_[owner];
                const auto [place, fresh] =
                    places.try_emplace(std::uint64_t{parent} << 32U | column, message.width);
                message.width += fresh ? 1 : 0;
                if (reader == share.rank) {
                    message.copies[0].add(place->second, to);
                } else if (fresh) {
                    message.copies[parent].add(from, place->second);
                }
            }
        }
    }
}

std::size_t Exchange::columns_received() const {
    std::size_t total = 0;
    for (const auto& [rank, message] : receipts_) {
        total += message.width;
    }
    return total;
}

void Exchange::copy_out(const std::map<std::size_t, ColumnCopies>& copies, const Network& network,
                        bool as_input, const Block& frame, std::size_t width, float* rows) {
    for (const auto& [parent, own] : copies) {
        if (as_input) {
            network.copy_as_input(parent, own, frame.first_sample, frame.samples(), rows, width);
            continue;
        }
        const Block& block = network.output(parent);
        own.copy(block.values.data() + (frame.first_sample - block.first_sample) * block.channels,
                 block.channels, rows, width, frame.samples(), silence);
    }
}

void Exchange::run(Ranks& ranks, const Network& network, std::size_t samples, bool as_input,
                   Block& gathered) {
    gathered.channels = width_;
    gathered.values.resize(samples * width_, no_value);
    sending_.clear();
    receiving_.clear();
    for (auto& [rank, message] : sends_) {
        message.values.resize(samples * message.width);
        copy_out(message.copies, network, as_input, gathered, message.width, message.values.data());
        sending_.push_back({rank, message.values});
    }
    for (auto& [rank, message] : receipts_) {
        message.values.resize(samples * message.width);
        receiving_.push_back({rank, message.values});
    }
    ranks.exchange(sending_, receiving_);
    copy_out(local_, network, as_input, gathered, width_, gathered.values.data());
    for (const auto& [rank, message] : receipts_) {
        message.copies.at(0).copy(message.values.data(), message.width, gathered.values.data(),
                                  width_, samples, silence);
    }
}

}  // namespace neuromode
