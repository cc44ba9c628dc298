// Intan RHD recordings. Each kind of signal is a stream, and the digital lines are its events.

#include <fmt/format.h>

#include <cmath>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/interleaved.hpp"
#include "recordings/rhd_storage.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

StoredColumn rhd_column(const RhdHeader& header, RhdKind kind, const std::string& name) {
    switch (kind) {
        case RhdKind::amplifier:
            return {{name, "uV"}, 0.195};
        case RhdKind::auxiliary:
            return {{name, "V"}, 37.4e-6};
        case RhdKind::supply:
            return {{name, "V"}, 74.8e-6};
        case RhdKind::temperature:
            return {{name, "°C"}, 0.01};
        default:
            break;
    }
    if (header.board_mode != 1 && header.board_mode != 13) {
        return {{name, "V"}, 50.354e-6};
    }
    const double gain = header.board_mode == 1 ? 152.59e-6 : 312.5e-6;
    return {{name, "V"}, gain, -32768 * gain};
}

/// A signed 32-bit count, which is negative before a trigger and wraps after 20 hours at 30 kHz.
void follow_rhd_numbers(Stored& stored, const std::shared_ptr<RhdStorage>& storage,
                        std::size_t stride) {
    if (stored.rows == 0) {
        return;
    }
    stored.marks_are_numbers = stride == 1 && storage->number(0) >= 0 &&
                               storage->number(storage->rows - 1) >= storage->number(0);
    stored.ruler.step = static_cast<double>(stride);
    stored.mark = [storage, stride](std::uint64_t row) { return storage->number(row * stride); };
}

Stored rhd_stream(const std::shared_ptr<RhdStorage>& storage, RhdKind kind) {
    const RhdHeader& header = storage->header;
    const std::size_t stride = header.stride(kind);
    Stored stored{.rate = header.rate / static_cast<double>(stride),
                  .rows = storage->rows / stride};
    for (const RhdChannel& channel : header.of(kind)) {
        stored.columns.push_back(rhd_column(header, kind, channel.name));
    }
    std::vector<RhdKind> kinds = {kind};
    for (const auto& [digital, name] :
         {std::pair(RhdKind::digital_in, "DIGITAL-IN"), {RhdKind::digital_out, "DIGITAL-OUT"}}) {
        if (stride == 1 && storage->has(digital)) {
            DigitalWord word{.names = std::vector<std::string>(16)};
            for (const RhdChannel& line : header.of(digital)) {
                word.names[line.bit] = line.name;
            }
            stored.columns.push_back(
                {.channel = {name}, .not_signal = "a digital word", .word = word});
            kinds.push_back(digital);
        }
    }
    stored.read = [storage, kinds, stride, width = stored.columns.size(),
                   part = std::vector<double>()](std::uint64_t row,
                                                 std::span<double> values) mutable {
        std::size_t column = 0;
        for (const RhdKind each : kinds) {
            const std::size_t own = storage->width(each);
            part.resize(values.size() / width * own);
            storage->read(each, row * stride, part);
            for (std::size_t t = 0; t < values.size() / width; ++t) {
                std::copy_n(&part[t * own], own, &values[t * width + column]);
            }
            column += own;
        }
    };
    follow_rhd_numbers(stored, storage, stride);
    return stored;
}

/// Intan's programs put the time into the names, so their order is that of the recording.
std::vector<fs::path> rhd_files_in(const std::string& folder) {
    std::vector<fs::path> files;
    std::error_code error;
    for (const auto& entry : fs::directory_iterator(folder, error)) {
        const std::string name = lower_case(entry.path().filename().string());
        if (name.ends_with(".rhd") && !name.starts_with("._")) {
            files.push_back(entry.path());
        }
    }
    std::ranges::sort(files);
    return files;
}

}  // namespace

bool is_rhd_folder(const std::string& path) {
    return !rhd_files_in(path).empty();
}

std::unique_ptr<Source> open_rhd(const std::string& address, const SourceOptions& options,
                                 Context context) {
    const auto storage = open_rhd_storage(
        is_rhd_folder(address) ? rhd_files_in(address) : std::vector<fs::path>{address}, context);
    if (const RhdHeader& header = storage->header; header.notch > 0 && header.version < 300) {
        context.reporter.note(
            fmt::format("{0}: its notch at {1} Hz was only shown, and is not in the samples; "
                        "--notch {1} applies one",
                        address, header.notch));
    }
    constexpr std::array names = {"amplifier", "auxiliary", "supply", "temperature", "analog-in"};
    std::vector<StoredStream> streams;
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (const auto kind = static_cast<RhdKind>(i); storage->has(kind)) {
            streams.push_back({names.at(i), [=] { return rhd_stream(storage, kind); },
                               kind == RhdKind::amplifier ? Standing::signal : Standing::linked});
        }
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
