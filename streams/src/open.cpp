// Decides from an address which kind of source or sink it means.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <string_view>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// An address belongs to the first kind whose prefix it has; failing that, to the first that knows
/// the file by its signature or otherwise; failing that, to the first with its extension.
template <class Open>
struct Kind {
    Open* open;
    std::string_view prefix;
    std::string_view signature;
    bool (*knows)(const std::string& path);
    std::string_view extension;
};

constexpr auto source_kinds = std::to_array<Kind<OpenSource>>({
    {.open = open_generator, .prefix = "gen:"},
    {.open = open_subscriber, .prefix = "tcp://"},
    {.open = open_subscriber, .prefix = "ipc://"},
    {.open = open_open_ephys_source, .prefix = "openephys://"},
    {.open = open_falcon_source, .prefix = "falcon://"},
    {.open = open_intan_source, .prefix = "intan://"},
    {.open = open_ephys_socket_source, .prefix = "ephys-socket://"},
    {.open = open_lsl_source, .prefix = "lsl://"},
    {.open = open_spikeglx_source, .prefix = "spikeglx://"},
    {.open = open_npy_source, .signature = "\x93NUMPY", .extension = ".npy"},
    {.open = open_hdf5_source, .signature = "\x89HDF\r\n", .extension = ".nwb"},
    {.open = open_hdf5_source, .extension = ".h5"},
    {.open = open_hdf5_source, .extension = ".hdf5"},
    {.open = open_mat, .signature = "MATLAB 5.0 MAT", .extension = ".mat"},
    {.open = open_mat, .signature = "MATLAB 7.3 MAT", .extension = ".set"},
    {.open = open_wav, .knows = is_wav, .extension = ".wav"},
    {.open = open_edf, .knows = is_edf, .extension = ".edf"},
    {.open = open_edf, .extension = ".bdf"},
    {.open = open_open_ephys_files, .knows = is_open_ephys, .extension = ".oebin"},
    {.open = open_spikeglx, .knows = is_spikeglx, .extension = ".meta"},
    {.open = open_xdf, .signature = "XDF:", .extension = ".xdf"},
    {.open = open_brainvision, .knows = is_brainvision, .extension = ".vhdr"},
    {.open = open_rhd,
     .signature = "\x02\x27\x91\xC6",
     .knows = is_rhd_folder,
     .extension = ".rhd"},
});

/// The kinds that may hold several streams, and those that take an order of axes.
constexpr std::array with_streams = {
    open_open_ephys_source, open_falcon_source, open_hdf5_source,     open_mat, open_edf,
    open_open_ephys_files,  open_spikeglx,      open_spikeglx_source, open_xdf, open_rhd};
constexpr std::array with_axes = {open_npy_source, open_hdf5_source, open_mat};

template <OpenFileSink* open>
std::unique_ptr<Sink> file_sink(const std::string& path, const SinkOptions& options,
                                Context context) {
    return detached_sink(open, path, options, context);
}

constexpr auto sink_kinds = std::to_array<Kind<OpenSink>>({
    {.open = open_null_sink, .prefix = "null:"},
    {.open = open_publisher, .prefix = "tcp://"},
    {.open = open_publisher, .prefix = "ipc://"},
    {.open = open_open_ephys_sink, .prefix = "openephys://"},
    {.open = open_falcon_sink, .prefix = "falcon://"},
    {.open = open_ephys_socket_sink, .prefix = "ephys-socket://"},
    {.open = open_lsl_sink, .prefix = "lsl://"},
    {.open = file_sink<open_nwb_sink>, .extension = ".nwb"},
    {.open = file_sink<open_hdf5_sink>, .extension = ".h5"},
    {.open = file_sink<open_hdf5_sink>, .extension = ".hdf5"},
    {.open = file_sink<open_npy_sink>, .extension = ".npy"},
    {.open = file_sink<open_text_sink>, .extension = ".csv"},
    {.open = file_sink<open_text_sink>, .extension = ".tsv"},
    {.open = file_sink<open_text_sink>, .extension = ".txt"},
    {.open = file_sink<open_raw_sink>, .extension = ".f32"},
    {.open = file_sink<open_raw_sink>, .extension = ".raw"},
    {.open = file_sink<open_raw_sink>, .extension = ".bin"},
    {.open = file_sink<open_raw_sink>, .extension = ".dat"},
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

OpenSource* find_by_content(const std::string& path) {
    const std::string start = first_bytes(path, 16);
    for (const auto& kind : source_kinds) {
        if ((!kind.signature.empty() && start.starts_with(kind.signature)) ||
            (kind.knows != nullptr && path != "-" && kind.knows(path))) {
            return kind.open;
        }
    }
    return nullptr;
}

/// Other libraries read these well, and Python takes what they give.
void refuse_foreign_format(const std::string& path) {
    struct Foreign {
        std::string_view ending;
        const char* reading;
    };
    constexpr const char* fif = "import mne; recording = mne.io.read_raw_fif(path)";
    constexpr auto formats = std::to_array<Foreign>({
        {".abf", "from spikeinterface.extractors import read_axon; recording = read_axon(path)"},
        {"epo.fif", "import mne; recording = mne.read_epochs(path)"},
        {".fif", fif},
        {".fif.gz", fif},
        {".rhs",
         "from spikeinterface.extractors import read_intan; recording = read_intan(path, "
         "stream_id='0')"},
        {".cnt", "import mne; recording = mne.io.read_raw(path)"},
        {".gdf", "import mne; recording = mne.io.read_raw(path)"},
    });
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) {
        return;
    }
    if (extension_of(path) == ".xdfz") {
        throw Error(path +
                    " is compressed XDF; unpack it first, as with: gunzip < FILE.xdfz > FILE.xdf");
    }
    const std::string start = first_bytes(path, 4096);
    const bool is_abf = start.starts_with("ABF2") || start.starts_with("ABF ");
    for (const Foreign& format : formats) {
        // A text file may have any name.
        if (start.find('\0') != std::string::npos &&
            (lower_case(path).ends_with(format.ending) || is_abf)) {
            throw Error(fmt::format(
                "{} is in a format that neuromode reads through Python: {}; import neuromode; "
                "neuromode.run(recording, 'outputs.h5')",
                path, format.reading));
        }
    }
}

OpenSource* source_kind(const std::string& address, bool raw) {
    OpenSource* const remote = find_by_prefix(source_kinds, address);
    OpenSource* open = remote != nullptr ? remote : find_by_content(address);
    if (raw && (remote != nullptr || open == open_npy_source)) {
        throw UsageError(fmt::format("--raw is for headerless files, but {} describes itself",
                                     excerpt(address)));
    }
    if (std::error_code ignored;
        open == nullptr && std::filesystem::is_directory(address, ignored)) {
        throw Error(address +
                    " is a directory with no Open Ephys, SpikeGLX or Intan recording in it");
    }
    if (raw) {
        return open_raw_source;
    }
    if (open == nullptr) {
        open = find_kind(source_kinds, &Kind<OpenSource>::extension, extension_of(address), true);
    }
    if (open == nullptr) {
        refuse_foreign_format(address);
    }
    return open != nullptr ? open : open_text_source;
}

OpenSink* sink_kind(const std::string& address) {
    OpenSink* open = find_by_prefix(sink_kinds, address);
    if (open == nullptr) {
        open = find_kind(sink_kinds, &Kind<OpenSink>::extension, extension_of(address), true);
    }
    std::error_code ignored;
    if (open == nullptr && (address == "-" || std::filesystem::is_other(address, ignored))) {
        open = file_sink<open_text_sink>;
    }
    if (open == nullptr) {
        throw UsageError(fmt::format("cannot tell which format to write to {}: end it in one of {}",
                                     excerpt(address),
                                     marks_of(sink_kinds, &Kind<OpenSink>::extension)));
    }
    return open;
}

}  // namespace

void refuse_stream(const std::string& address, const std::string& stream) {
    throw UsageError(fmt::format("--stream {}: {} holds a single stream, which has no name",
                                 excerpt(stream), excerpt(address)));
}

void refuse_axes(const std::string& address) {
    throw UsageError(
        fmt::format("--axes is for plain arrays, but the order in {} is fixed", excerpt(address)));
}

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
    OpenSource* const open = source_kind(address, !options.raw.empty());
    if (!options.stream.empty() && std::ranges::count(with_streams, open) == 0) {
        refuse_stream(address, options.stream);
    }
    if (!options.axes.empty() && std::ranges::count(with_axes, open) == 0) {
        refuse_axes(address);
    }
    // Text picks its own channels, so that what stands in the other columns does not matter.
    // SpikeGLX does too, so that the others need not cross the network.
    const std::string channels =
        open == open_text_source || open == open_spikeglx_source ? "" : options.channels;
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
