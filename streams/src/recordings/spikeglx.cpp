// SpikeGLX: X.meta describes the interleaved int16 of X.bin.

#include "recordings/spikeglx.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"
#include "recordings/interleaved.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t most_channels = 100'000;

class Meta {
public:
    Meta(std::string path, const std::string& text) : path_(std::move(path)) {
        for (const std::string& line : split(text, '\n')) {
            if (const std::size_t equals = line.find('='); equals != std::string::npos) {
                values_[std::string(trimmed(line.substr(0, equals)))] =
                    trimmed(line.substr(equals + 1));
            }
        }
    }

    [[noreturn]] void refuse(const std::string& key, const std::string& cause) const {
        throw Error(fmt::format("{}, key {}: {}", path_, key, cause));
    }
    [[nodiscard]] bool has(const std::string& key) const {
        return values_.contains(key) && !values_.at(key).empty();
    }
    [[nodiscard]] const std::string& text(const std::string& key) const {
        if (!has(key)) {
            refuse(key, "it is missing, so the file is cut short or not SpikeGLX's");
        }
        return values_.at(key);
    }
    [[nodiscard]] double number_in(const std::string& key, const std::string& part) const {
        const auto value = to_number(part);
        if (!value || !(*value >= 0 && *value < 0x1p60)) {
            refuse(key, excerpt(part) + " is not a number from 0 up");
        }
        return *value;
    }
    [[nodiscard]] double number(const std::string& key) const { return number_in(key, text(key)); }
    [[nodiscard]] double number(const std::string& key, double fallback) const {
        return has(key) ? number(key) : fallback;
    }
    [[nodiscard]] std::size_t count_in(const std::string& key, const std::string& part) const {
        const double count = number_in(key, part);
        if (count > most_channels || count != std::floor(count)) {
            refuse(key, excerpt(part) + " is not a count of up to 100,000 channels");
        }
        return static_cast<std::size_t>(count);
    }
    [[nodiscard]] std::vector<std::size_t> counts(const std::string& key, std::size_t size) const {
        std::vector<std::size_t> result;
        for (const std::string& part : split(text(key), ',')) {
            result.push_back(count_in(key, part));
        }
        if (result.size() != size) {
            refuse(key, fmt::format("it must have {} counts", size));
        }
        return result;
    }

private:
    std::string path_;
    std::map<std::string, std::string> values_;
};

/// The acquired channel of each of the file's columns.
std::vector<std::size_t> saved_channels(const Meta& meta) {
    const std::string key = "snsSaveChanSubset";
    const std::size_t count = meta.count_in("nSavedChans", meta.text("nSavedChans"));
    std::vector<std::size_t> saved;
    if (!meta.has(key) || meta.text(key) == "all" || meta.text(key) == "*") {
        saved.resize(count);
        std::iota(saved.begin(), saved.end(), 0);
    } else {
        for (const std::string& range : split(meta.text(key), ',')) {
            const auto ends = split(range, ':');
            for (std::size_t channel = meta.count_in(key, ends.front());
                 channel <= meta.count_in(key, ends.back()) && saved.size() <= count; ++channel) {
                saved.push_back(channel);
            }
        }
    }
    if (count == 0 || saved.size() != count) {
        meta.refuse(key, fmt::format("it does not list the {} channels of nSavedChans", count));
    }
    return saved;
}

/// A probe's gain for a channel of the AP band (0) or the LF band (1), where it is known.
class ProbeGains {
public:
    explicit ProbeGains(const Meta& meta) : meta_(meta), type_(meta.number("imDatPrb_type", 0)) {
        if (meta.has(table_key)) {
            groups_ = split(meta.text(table_key), '(');
        }
    }

    std::optional<double> operator()(std::size_t band, std::size_t channel) const {
        constexpr std::array tabled = {0, 1020, 1030, 1100, 1120, 1121, 1122, 1123, 1200, 1300};
        const std::string shared_key = band == 0 ? "imChan0apGain" : "imChan0lfGain";
        if (std::ranges::count(tabled, type_) > 0) {
            return entry(channel + 1, ' ', 3 + band);
        }
        if (meta_.has(shared_key)) {
            return meta_.number(shared_key);
        }
        if (type_ == 1110) {
            return entry(0, ',', 3 + band);
        }
        if (type_ == 21 || type_ == 24) {
            return 80;
        }
        return type_ == 2013 ? std::optional(100.0) : std::nullopt;
    }

private:
    static constexpr const char* table_key = "~imroTbl";

    /// Group 0 is the table's header.
    [[nodiscard]] double entry(std::size_t group, char separator, std::size_t place) const {
        const std::string text = group + 1 < groups_.size() ? groups_[group + 1] : "";
        const auto numbers = split(text.substr(0, text.find(')')), separator);
        if (!text.ends_with(')') || place >= numbers.size()) {
            meta_.refuse(table_key, fmt::format("its group {} is missing or gives no gain", group));
        }
        return meta_.number_in(table_key, numbers[place]);
    }

    const Meta& meta_;
    double type_;
    std::vector<std::string> groups_;
};

/// A run of acquired channels of one kind.
struct Band {
    const char* name;
    const char* not_signal = "";
    const char* gain_key = "";
};

struct Device {
    const char* type;
    std::string prefix;  ///< What this device's keys in the .meta file start with.
    const char* bands_key;
    double full_scale;
    std::vector<Band> bands;
};

Device device_of(const Meta& meta) {
    const Band sync{"SY", "a sync word"};
    const Band digital{"XD", "a digital word"};
    const std::array<Device, 3> devices = {
        {{"imec", "im", "acqApLfSy", 512, {{"AP"}, {"LF"}, sync}},
         {"nidq",
          "ni",
          "acqMnMaXaDw",
          32768,
          {{"MN", "", "niMNGain"}, {"MA", "", "niMAGain"}, {"XA"}, digital}},
         {"obx", "ob", "acqXaDwSy", 32768, {{"XA"}, digital, sync}}}};
    for (const Device& device : devices) {
        if (meta.text("typeThis") == device.type) {
            return device;
        }
    }
    meta.refuse("typeThis", excerpt(meta.text("typeThis")) + " is not imec, nidq or obx");
}

/// The map is like `(384,384,1)(AP0;0:0)(AP1;1:1)`. CatGT makes an LF file from an AP one, and
/// renames its channels only there.
void take_mapped_names(const Meta& meta, std::vector<StoredColumn>& columns) {
    const std::string key = "~snsChanMap";
    const std::vector<std::string> groups = split(meta.has(key) ? meta.text(key) : "", '(');
    if (groups.size() != columns.size() + 2) {
        return;
    }
    for (std::size_t i = 0; i < columns.size(); ++i) {
        const std::string name = groups[i + 2].substr(0, groups[i + 2].find(';'));
        if (name.starts_with("LF") && columns[i].channel.name.starts_with("AP")) {
            columns[i].channel.name = name;
        }
    }
}

SpikeGlxMeta open_pair(const fs::path& either, Context context) {
    const std::string meta_path = sibling(either, ".meta");
    const std::string data_path = sibling(either, ".bin");
    SpikeGlxMeta meta = parse_spikeglx(meta_path, read_text_file(meta_path, std::size_t{16} << 20U),
                                       context.reporter);
    auto& [stored, file_bytes, seconds, sync] = meta;
    const double rows = file_bytes.value_or(0) / 2 / static_cast<double>(stored.columns.size());
    // The duration does not rest on the number of channels, so it can show that to be wrong.
    const double timed = std::round(seconds.value_or(0) * stored.rate.value_or(0));
    attach_interleaved(stored, data_path, "int16",
                       static_cast<std::uint64_t>(std::fmin(timed > 0 ? timed : rows, 0x1p60)),
                       context);
    if (file_bytes && rows != static_cast<double>(stored.rows)) {
        context.reporter.warn(
            fmt::format("{} promises {:.0f} samples, but {} holds {}, as after a crash or a broken "
                        "copy; reading those",
                        meta_path, rows, data_path, stored.rows));
    }
    return meta;
}

/// The NI card's file of the same run lies beside a probe's, or beside the probe's folder.
Stored open_with_card(const fs::path& either, Context context) {
    Stored stored = open_pair(either, context).stored;
    const std::string name = either.filename();
    const std::size_t probe = name.rfind(".imec");
    for (const char* const folder : {".", ".."}) {
        const fs::path card =
            (either.parent_path() / folder / (name.substr(0, probe) + ".nidq.meta"))
                .lexically_normal();
        if (std::error_code ignored;
            probe == std::string::npos || !fs::exists(sibling(card, ".bin"), ignored)) {
            continue;
        }
        try {
            add_card_lines(stored, open_pair(card, context), card, context.reporter);
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            context.reporter.warn(std::string(error.what()) + "; its lines are not read");
        }
        break;
    }
    return stored;
}

/// Whether a row of an NI card's file has the sync wave high. It is empty if that was not saved.
std::function<bool(std::span<const double>)> card_sync(const Meta& meta,
                                                       const std::vector<StoredColumn>& columns) {
    if (!meta.has("syncNiChan")) {
        return {};
    }
    const std::size_t channel = meta.count_in("syncNiChan", meta.text("syncNiChan"));
    const bool digital = meta.number("syncNiChanType", 0) == 0;
    const std::vector<std::size_t> saved = saved_channels(meta);
    for (std::size_t i = 0; i < columns.size(); ++i) {
        if (digital && columns[i].channel.name == fmt::format("XD{}", channel / 16)) {
            return [=](std::span<const double> row) {
                return (DigitalWord::bits_of(row[i]) >> channel % 16 & 1U) != 0;
            };
        }
        if (!digital && saved[i] == channel) {
            return [i, level = meta.number("syncNiThresh", 1.1) / columns[i].gain](
                       std::span<const double> row) { return row[i] > level; };
        }
    }
    return {};
}

}  // namespace

DigitalWord spikeglx_word(std::string_view band, std::size_t index) {
    if (band == "XD") {
        return DigitalWord::lines("line{}", 16 * index);
    }
    DigitalWord word{.names = std::vector<std::string>(spikeglx_sync_bit)};  // The rest are flags.
    word.names.push_back(index == 0 ? "sync" : fmt::format("sync{}", index));
    return word;
}

SpikeGlxMeta parse_spikeglx(const std::string& path, const std::string& text, Reporter& reporter) {
    const Meta meta(path, text);
    const Device device = device_of(meta);
    const bool probe = device.prefix == "im";
    const double volts = meta.number(device.prefix + "AiRangeMax") /
                         meta.number(device.prefix + "MaxInt", device.full_scale);
    const auto counts = meta.counts(device.bands_key, device.bands.size());
    const ProbeGains probe_gain(meta);
    SpikeGlxMeta result{
        {.rate = meta.number(device.prefix + "SampRate"),
         .first_sample = static_cast<std::uint64_t>(meta.number("firstSample", 0))}};
    bool unknown_gain = false;
    for (const std::size_t acquired : saved_channels(meta)) {
        std::size_t kind = 0;
        std::size_t index = acquired;
        for (; kind < counts.size() && index >= counts[kind]; ++kind) {
            index -= counts[kind];
        }
        if (kind == counts.size()) {
            meta.refuse(device.bands_key, fmt::format("it has no channel {}", acquired));
        }
        const Band& band = device.bands[kind];
        StoredColumn column{.channel = {fmt::format("{}{}", band.name, index)},
                            .not_signal = band.not_signal};
        if (column.not_signal.empty()) {
            const auto gain = probe ? probe_gain(kind, index) : meta.number(band.gain_key, 1);
            column.channel.unit = gain ? (probe ? "uV" : "V") : "counts";
            column.gain = gain ? (probe ? 1e6 : 1) * volts / *gain : 1;
            unknown_gain = unknown_gain || !gain;
        } else {
            column.word = spikeglx_word(band.name, index);
        }
        result.stored.columns.push_back(column);
    }
    take_mapped_names(meta, result.stored.columns);
    if (device.prefix == "ni") {
        result.sync = card_sync(meta, result.stored.columns);
    }
    if (unknown_gain) {
        reporter.warn(fmt::format("{}: the gain of probe type {} is unknown, so values stay counts",
                                  path, excerpt(meta.text("imDatPrb_type"))));
    }
    if (meta.has("fileSizeBytes")) {
        result.file_bytes = meta.number("fileSizeBytes");
    }
    if (meta.has("fileTimeSecs")) {
        result.seconds = meta.number("fileTimeSecs");
    }
    return result;
}

bool is_spikeglx(const std::string& path) {
    std::error_code ignored;
    return lower_case(path).ends_with(".bin") ? fs::exists(sibling(path, ".meta"), ignored)
                                              : !files_below(path, ".meta").empty();
}

std::unique_ptr<Source> open_spikeglx(const std::string& address, const SourceOptions& options,
                                      Context context) {
    std::vector<fs::path> files = files_below(address, ".meta");
    if (files.empty()) {
        files.emplace_back(address);
    }
    std::vector<StoredStream> streams;
    streams.reserve(files.size());
    for (const fs::path& file : files) {
        streams.push_back({file.stem(), [=] { return open_with_card(file, context); }});
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
