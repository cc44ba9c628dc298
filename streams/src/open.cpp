// Decides from an address which kind of source or sink it means.

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <string_view>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// An address belongs to the first kind whose prefix it has; failing that, to the first whose
/// signature the file starts with; failing that, to the first with its extension.
template <class Open>
struct Kind {
    Open* open;
    std::string_view prefix;
    std::string_view signature;
    std::string_view extension;
};

constexpr auto source_kinds = std::to_array<Kind<OpenSource>>({
    {.open = open_generator, .prefix = "gen:"},
    {.open = open_subscriber, .prefix = "tcp://"},
    {.open = open_subscriber, .prefix = "ipc://"},
    {.open = open_npy_source, .signature = "\x93NUMPY", .extension = ".npy"},
});

constexpr auto sink_kinds = std::to_array<Kind<OpenSink>>({
    {.open = open_null_sink, .prefix = "null:"},
    {.open = open_publisher, .prefix = "tcp://"},
    {.open = open_publisher, .prefix = "ipc://"},
    {.open = open_npy_sink, .extension = ".npy"},
    {.open = open_text_sink, .extension = ".csv"},
    {.open = open_text_sink, .extension = ".tsv"},
    {.open = open_text_sink, .extension = ".txt"},
    {.open = open_raw_sink, .extension = ".f32"},
    {.open = open_raw_sink, .extension = ".raw"},
    {.open = open_raw_sink, .extension = ".bin"},
    {.open = open_raw_sink, .extension = ".dat"},
});

template <class Kinds, class Field>
auto* find_kind(const Kinds& kinds, Field field, std::string_view text, bool whole) {
    for (const auto& kind : kinds) {
        const std::string_view mark = kind.*field;
        if (!mark.empty() && (whole ? text == mark : text.starts_with(mark))) {
            return kind.open;
        }
    }
    return decltype(kinds.front().open){nullptr};
}

template <class Kinds, class Field>
std::string marks_of(const Kinds& kinds, Field field) {
    std::vector<std::string> marks;
    for (const auto& kind : kinds) {
        if (!(kind.*field).empty()) {
            marks.emplace_back(kind.*field);
        }
    }
    return listed(marks, marks.size());
}

template <class Open, std::size_t Count>
Open* find_by_prefix(const std::array<Kind<Open>, Count>& kinds, const std::string& address) {
    Open* const open = find_kind(kinds, &Kind<Open>::prefix, address, false);
    if (open == nullptr && (address.empty() || address.find("://") != std::string::npos)) {
        throw UsageError(fmt::format("{} is neither a path nor an address that starts with {}",
                                     excerpt(address), marks_of(kinds, &Kind<Open>::prefix)));
    }
    return open;
}

std::string extension_of(const std::string& path) {
    return lower_case(std::filesystem::path(path).extension().string());
}

/// Empty for a pipe, which cannot be read twice.
std::string first_bytes(const std::string& path) {
    std::array<char, 16> bytes{};
    std::error_code ignored;
    if (path == "-" || !std::filesystem::is_regular_file(path, ignored)) {
        return "";
    }
    std::ifstream file(path, std::ios::binary);
    file.read(bytes.data(), bytes.size());
    return {bytes.data(), static_cast<std::size_t>(file.gcount())};
}

OpenSource* source_kind(const std::string& address, bool raw) {
    OpenSource* open = find_by_prefix(source_kinds, address);
    if (open == nullptr) {
        open = find_kind(source_kinds, &Kind<OpenSource>::signature, first_bytes(address), false);
    }
    if (raw && open != nullptr) {
        throw UsageError(fmt::format("--raw is for headerless files, but {} describes itself",
                                     excerpt(address)));
    }
    if (open == nullptr && !raw) {
        open = find_kind(source_kinds, &Kind<OpenSource>::extension, extension_of(address), true);
    }
    if (open != nullptr) {
        return open;
    }
    return raw ? open_raw_source : open_text_source;
}

OpenSink* sink_kind(const std::string& address) {
    OpenSink* open = find_by_prefix(sink_kinds, address);
    if (open == nullptr) {
        open = find_kind(sink_kinds, &Kind<OpenSink>::extension, extension_of(address), true);
    }
    std::error_code ignored;
    if (open == nullptr && (address == "-" || std::filesystem::is_other(address, ignored))) {
        open = open_text_sink;
    }
    if (open == nullptr) {
        throw UsageError(fmt::format("cannot tell which format to write to {}: end it in one of {}",
                                     excerpt(address),
                                     marks_of(sink_kinds, &Kind<OpenSink>::extension)));
    }
    return open;
}

}  // namespace

std::unique_ptr<Source> open_source(const std::string& address, const SourceOptions& options,
                                    Context context) {
    if (options.rate && !(*options.rate > 0 && std::isfinite(*options.rate))) {
        throw UsageError(fmt::format("rate is {}, but must be finite and above 0", *options.rate));
    }
    if (const Security& keys = options.security;
        !keys.key.empty() && keys.allow.empty() && keys.server_key.empty()) {
        throw UsageError(
            "--key alone protects nothing: add --allow for our sockets, or --server-key for "
            "theirs");
    }
    if (!options.stream.empty()) {
        throw UsageError(fmt::format("--stream {}: {} holds a single stream, which has no name",
                                     excerpt(options.stream), excerpt(address)));
    }
    OpenSource* const open = source_kind(address, !options.raw.empty());
    // Text picks its own channels, so that what stands in the other columns does not matter.
    const std::string channels = open == open_text_source ? "" : options.channels;
    return adjust_source(open(address, options, context), channels, options.rate);
}

void check_sink_address(const std::string& address) {
    sink_kind(address);
}

std::unique_ptr<Sink> open_sink(const std::string& address, const SinkOptions& options,
                                Context context) {
    return sink_kind(address)(address, options, context);
}

}  // namespace neuromode
