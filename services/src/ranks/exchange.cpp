#include "ranks/exchange.hpp"

#include <algorithm>
#include <unordered_map>

namespace neuromode {
namespace {

const SplitLayer* split_of(const Network& network, std::size_t stream) {
    return dynamic_cast<const SplitLayer*>(network.streams()[stream].layer.get());
}

}  // namespace

Exchange::Exchange(const Network& network, std::size_t stream, const Share& share) {
    const std::vector<Network::Wire>& wires = network.streams()[stream].wires;
    const SplitLayer* const layer = split_of(network, stream);
    const std::size_t per_unit = layer != nullptr ? wires.size() / layer->units() : 1;
    const auto first_wire = [&](std::size_t rank) {
        return layer != nullptr ? share.first(layer->units(), rank) * per_unit
                                : (rank == 0 ? 0 : wires.size());
    };
    has_units_ = first_wire(share.rank + 1) > first_wire(share.rank);
    width_ = std::max(first_wire(share.rank + 1) - first_wire(share.rank), per_unit);
    for (std::size_t reader = 0; reader < share.ranks; ++reader) {
        std::unordered_map<std::uint64_t, std::size_t>
            places;  // In a message, of each column so far.
        for (std::size_t i = first_wire(reader); i < first_wire(reader + 1); ++i) {
            const auto [parent, column] = wires[i];
            parents_[parent] = network.streams()[parent].marks_silence;
            const SplitLayer* const source = split_of(network, parent);
            const std::size_t owner =
                source != nullptr
                    ? share.owner(source->units(), column / source->outputs_per_unit())
                    : 0;
            const std::size_t from =
                column - (source != nullptr
                              ? share.first(source->units(), owner) * source->outputs_per_unit()
                              : 0);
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

void Exchange::copy_out(const std::map<std::size_t, ColumnCopies>& copies,
                        const std::vector<const Block*>& blocks, bool as_input, const Block& frame,
                        std::size_t width, float* rows) const {
    for (const auto& [parent, own] : copies) {
        const Block& block = *blocks[parent];
        const float silent = as_input && parents_.at(parent) ? no_value : silence;
        own.copy(block.values.data() + (frame.first_sample - block.first_sample) * block.channels,
                 block.channels, rows, width, frame.samples(), silent);
    }
}

void Exchange::run(Ranks& ranks, const std::vector<const Block*>& blocks, bool as_input,
                   Block& gathered) {
    gathered.first_sample = 0;
    gathered.break_before = false;
    for (const auto& [parent, marks] : parents_) {
        gathered.first_sample = std::max(gathered.first_sample, blocks[parent]->first_sample);
        gathered.break_before = gathered.break_before || blocks[parent]->break_before;
    }
    const std::size_t samples =
        blocks[parents_.begin()->first]->end_sample() - gathered.first_sample;
    gathered.channels = width_;
    gathered.values.resize(samples * width_, no_value);
    sending_.clear();
    receiving_.clear();
    for (auto& [rank, message] : sends_) {
        message.values.resize(samples * message.width);
        copy_out(message.copies, blocks, as_input, gathered, message.width, message.values.data());
        sending_.push_back({rank, message.values});
    }
    for (auto& [rank, message] : receipts_) {
        message.values.resize(samples * message.width);
        receiving_.push_back({rank, message.values});
    }
    ranks.exchange(sending_, receiving_);
    copy_out(local_, blocks, as_input, gathered, width_, gathered.values.data());
    for (const auto& [rank, message] : receipts_) {
        message.copies.at(0).copy(message.values.data(), message.width, gathered.values.data(),
                                  width_, samples, silence);
    }
}

}  // namespace neuromode
