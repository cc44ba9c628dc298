#include "ranks/file_shares.hpp"

#include <algorithm>
#include <filesystem>

#include "ranks/parcel.hpp"

namespace neuromode {
namespace {

/// A narrower file costs more in system calls, one for each row, than rank 0 saves.
constexpr std::size_t least_shared_channels = 1024;

bool all_see(Ranks& ranks, std::string path, bool written) {
    const std::string stamp = file_stamp(path, written);
    if (stamp.empty()) {
        return false;
    }
    shared(ranks, {Order::Kind::look});
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        ranks.send(rank, Parcel()(path, written).bytes);
    }
    bool same = true;
    for (std::size_t rank = 1; rank < ranks.share().ranks; ++rank) {
        same = ranks.receive(rank) == stamp && same;
    }
    return same;
}

/// Whether each rank's columns lie side by side in the route's file.
bool is_divisible(const Network::Stream& stream, const Route& route) {
    if (dynamic_cast<const SplitLayer*>(stream.layer.get()) == nullptr) {
        return false;
    }
    if (route.channels.empty()) {
        return stream.width() >= least_shared_channels;
    }
    const std::vector<std::size_t> picked = pick_channels(stream, route.channels);
    return picked.size() >= least_shared_channels && std::ranges::is_sorted(picked);
}

}  // namespace

FilePlan plan_files(Ranks& ranks, const Network& network, const Source& source,
                    const OpenSinks& sinks) {
    FilePlan plan;
    bool keeps_input = false;
    for (std::size_t i = 0; i < sinks.routes.size(); ++i) {
        const Route& route = sinks.routes[i];
        const std::size_t stream = find_stream(network, route.layer);
        keeps_input = keeps_input || (stream == 0 && !route.events_only);
        const std::string path = sinks.sinks[i]->plain_file();
        const bool shares = !path.empty() && is_divisible(network.streams()[stream], route) &&
                            all_see(ranks, std::filesystem::absolute(path), true);
        plan.outputs.push_back(shares ? std::filesystem::absolute(path).string() : "");
    }
    if (auto rows = source.plain_rows();
        rows && !keeps_input &&
        rows->channels >= std::max(least_shared_channels, ranks.share().ranks)) {
        rows->path = std::filesystem::absolute(rows->path);
        if (all_see(ranks, rows->path, false)) {
            plan.input = *rows;
        }
    }
    return plan;
}

void answer_look(Ranks& ranks) {
    std::string path;
    bool written = false;
    Parcel(ranks.receive(0))(path, written);
    ranks.send(0, file_stamp(path, written));
}

InputShare::InputShare(const PlainRows& rows, const Share& share)
    : first(share.first(rows.channels, share.rank)),
      count(share.first(rows.channels, share.rank + 1) - first),
      reader(rows, first, count),
      rails(count) {}

OutputShare::OutputShare(const std::string& path, const Network& network, const Route& route,
                         const Share& share)
    : stream_(find_stream(network, route.layer)) {
    const Network::Stream& stream = network.streams()[stream_];
    const auto& layer = dynamic_cast<const SplitLayer&>(*stream.layer);
    const std::size_t first = share.first(layer.units(), share.rank) * layer.outputs_per_unit();
    const std::size_t end = share.first(layer.units(), share.rank + 1) * layer.outputs_per_unit();
    if (route.channels.empty()) {
        channels_ = stream.width();
        if (end > first) {
            writer_.emplace(path, route.address, channels_, first);
        }
        return;
    }
    std::size_t before = 0;
    for (const std::size_t column : pick_channels(stream, route.channels)) {
        ++channels_;
        if (column < first) {
            ++before;
        } else if (column < end) {
            picked_.push_back(column - first);
        }
    }
    if (!picked_.empty()) {
        writer_.emplace(path, route.address, channels_, before);
    }
}

void OutputShare::write(const Network& network, std::uint64_t offset, float silent) {
    if (!writer_) {
        return;
    }
    if (!picked_.empty()) {
        network.output(stream_).pick(picked_, block_);
    }
    writer_->write(picked_.empty() ? network.output(stream_) : block_, offset, silent);
}

void OutputShare::flush() {
    if (writer_) {
        writer_->flush();
    }
}

}  // namespace neuromode
