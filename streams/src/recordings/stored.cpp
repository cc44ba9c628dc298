// Chooses one of the streams that a file holds.

#include "recordings/stored.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// By its whole name, or else by a part that only one stream of the best standing has.
std::size_t find_stream(const std::string& path, const std::vector<StoredStream>& streams,
                        const std::vector<std::string>& names, const std::string& wanted) {
    if (const auto exact = std::ranges::find(names, wanted); exact != names.end()) {
        return static_cast<std::size_t>(exact - names.begin());
    }
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (lower_case(names[i]).find(lower_case(wanted)) != std::string::npos &&
            (found.empty() || streams[i].standing == streams[found.front()].standing)) {
            found.push_back(i);
        }
    }
    if (wanted.empty() && streams.front().standing == Standing::bookkeeping) {
        throw UsageError(fmt::format(
            "{} holds no signal, only times or other bookkeeping; --stream reads one by name: {}",
            path, listed(names, 24)));
    }
    if (found.size() == 1) {
        return found.front();
    }
    throw UsageError(wanted.empty()
                         ? fmt::format("{} holds {} streams; choose one with --stream: {}", path,
                                       names.size(), listed(names, 24))
                         : fmt::format("--stream {} names {} stream of {}, which holds {}",
                                       excerpt(wanted), found.empty() ? "no" : "more than one",
                                       path, listed(names, 24)));
}

}  // namespace

std::vector<StoredColumn> numbered_columns(std::uint64_t count, const std::string& place) {
    std::vector<StoredColumn> columns;
    for (Channel& channel : numbered_channels(count, place)) {
        columns.push_back({std::move(channel)});
    }
    return columns;
}

Standing standing_by_name(const std::string& path) {
    constexpr auto bookkeeping = std::to_array<std::string_view>(
        {"time", "times", "timestamp", "timestamps", "sampleinfo", "trialinfo", "trl",
         "sample_numbers", "icawinv", "icaweights", "icasphere", "icachansind"});
    const std::string name = lower_case(path.substr(path.find_last_of("./") + 1));
    return std::ranges::count(bookkeeping, name) > 0 ? Standing::bookkeeping : Standing::signal;
}

std::unique_ptr<Source> open_stored(const std::string& path, std::vector<StoredStream> streams,
                                    const SourceOptions& options, Context context) {
    if (streams.empty()) {
        throw Error(path + " holds no stream of samples");
    }
    std::ranges::stable_sort(streams, {}, &StoredStream::standing);
    std::vector<Channel> labels;
    labels.reserve(streams.size());
    for (const StoredStream& stream : streams) {
        labels.push_back({stream.name});
    }
    if (streams.size() > 1) {
        give_unique_names(labels);
    }
    const std::vector<std::string> names = Description{.channels = labels}.names();
    const bool named = !names.front().empty();
    if (!named && !options.stream.empty()) {
        refuse_stream(path, options.stream);
    }
    const auto open = [&](std::size_t chosen) {
        return stored_source(path, streams[chosen].open(), names[chosen],
                             named ? names : std::vector<std::string>(), options, context.reporter);
    };
    const Standing best = streams.front().standing;
    if (!options.describe_only || !options.stream.empty() || best == Standing::bookkeeping) {
        const std::size_t chosen = find_stream(path, streams, names, options.stream);
        if (options.stream.empty() && streams.size() > 1) {
            context.reporter.note(fmt::format("{}: reading {}; --stream chooses another of {}",
                                              path, excerpt(names[chosen]), listed(names)));
        }
        return open(chosen);
    }
    // A description is of the first stream that reads.
    std::size_t first = 0;
    for (; first + 1 < streams.size() && streams[first + 1].standing == best; ++first) {
        try {
            return open(first);
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            context.reporter.warn(
                fmt::format("passing over the stream {}: {}", excerpt(names[first]), error.what()));
        }
    }
    return open(first);
}

}  // namespace neuromode
