// EDF, EDF+ and BDF. The signals of one rate make a stream.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/stored.hpp"
#include "text/labels.hpp"

namespace neuromode {
namespace {

constexpr std::size_t fixed_bytes = 256;
constexpr std::uint64_t largest_record = std::uint64_t{1} << 30U;

std::string_view field_text(std::string_view field) {
    return trimmed(field.substr(0, field.find('\0')));
}

/// NaN unless it is one. Some writers use a decimal comma.
double number_in(std::string_view field) {
    std::string text(field_text(field));
    std::ranges::replace(text, ',', '.');
    return to_number(text).value_or(std::nan(""));
}

/// An entry is an onset, perhaps 0x15 and a duration, and texts that each end in 0x14, and then 0.
void add_annotations(std::string_view bytes, double first_second, double rate,
                     std::vector<Event>& events) {
    while (bytes.find_first_not_of('\0') != std::string::npos) {
        bytes.remove_prefix(bytes.find_first_not_of('\0'));
        const std::string_view entry = bytes.substr(0, bytes.find('\0'));
        bytes.remove_prefix(entry.size());
        const std::vector<std::string> parts = split(entry, '\x14');
        const std::vector<std::string> times = split(parts.front(), '\x15');
        for (const std::string& text : std::span(parts).subspan(1)) {
            if (!text.empty()) {
                events.push_back(timed_event(number_in(times.front()) - first_second, rate,
                                             as_utf8(text),
                                             times.size() > 1 ? number_in(times[1]) : 0));
            }
        }
    }
}

struct Signal {
    StoredColumn column;
    std::uint64_t samples;  ///< In a record.
    std::uint64_t place;    ///< Of its first byte in a record.
};

class EdfFile {
public:
    EdfFile(const std::string& path, Context context) : file_(path, context.loop) {
        const std::string fixed = read_header(0, fixed_bytes);
        const std::string_view head = fixed;
        width = head[0] == '\xFF' ? 3 : 2;
        has_gaps = head.substr(193, 4) == "DF+D";
        duration = number_in(head.substr(244, 8));
        const double count = number_in(head.substr(252, 4));
        if (!(count >= 1 && count <= 9999) || !(duration >= 0 && duration < 1e9)) {
            throw Error(fmt::format(
                "{} is not EDF or BDF: its header gives {} signals and records of {} seconds", path,
                excerpt(field_text(head.substr(252, 4))),
                excerpt(field_text(head.substr(244, 8)))));
        }
        read_signals(static_cast<std::size_t>(count));
        const std::uint64_t data_bytes = file_.known_size() - origin_;
        records = record_bytes_ == 0 ? 0 : data_bytes / record_bytes_;
        const double promised = number_in(head.substr(236, 8));
        const std::uint64_t rest = data_bytes - records * record_bytes_;
        check_record_size(head, promised);
        if (rest > 0 || (promised != -1 && promised != static_cast<double>(records))) {
            context.reporter.warn(fmt::format(
                "{}: its header promises {} records, but it holds {} whole ones{}, as after a "
                "crash or a broken copy; reading those",
                path, promised, records, rest > 0 ? fmt::format(" and {} more bytes", rest) : ""));
        }
    }

    /// The bytes of `count` samples of a signal, from `first` on, in one record.
    void read(const Signal& signal, std::uint64_t record, std::uint64_t first, std::uint64_t count,
              std::string& bytes) const {
        bytes.resize(count * width);
        file_.read_at(origin_ + record * record_bytes_ + signal.place + first * width, bytes);
    }

    /// In seconds: the first entry of the record's annotations. It is NaN if only this record lacks
    /// it. If the next lacks it too, the file is damaged from here on, and this throws Error.
    [[nodiscard]] double onset(std::uint64_t record) const {
        const double seconds = read_onset(record);
        if (std::isnan(seconds) && (record + 1 == records || std::isnan(read_onset(record + 1)))) {
            throw Error(fmt::format("{}: record {} has no start time", file_.name(), record + 1));
        }
        return seconds;
    }

    /// Sample 0 is at the start of the first record, which need not be a whole second.
    [[nodiscard]] std::vector<Event> annotated_events(double rate) const {
        std::vector<Event> events;
        const double first = records > 0 && !std::isnan(read_onset(0)) ? read_onset(0) : 0;
        std::string bytes;
        for (std::uint64_t record = 0; record < records; ++record) {
            for (const Signal& signal : annotations) {
                read(signal, record, 0, signal.samples, bytes);
                add_annotations(bytes, first, rate, events);
                check_event_count(events.size(), file_.name());
            }
        }
        return events;
    }

    std::size_t width;
    bool has_gaps;
    double duration;
    std::uint64_t records;
    std::vector<Signal> signals;
    std::vector<Signal> annotations;
    std::optional<Signal> status;

private:
    [[nodiscard]] std::string read_header(std::size_t offset, std::size_t size) const {
        if (file_.known_size() < offset + size) {
            throw Error(file_.name() + ": the file ends within its EDF header");
        }
        std::string bytes(size, '\0');
        file_.read_at(offset, bytes);
        return bytes;
    }

    /// Where the promised records fill the file exactly at another size, it is the header that is
    /// wrong, and reading by it would mix the signals.
    void check_record_size(std::string_view head, double promised) const {
        const auto size = static_cast<double>(file_.known_size());
        const auto record = static_cast<double>(record_bytes_);
        const double stated_origin = number_in(head.substr(184, 8));
        if (stated_origin > static_cast<double>(origin_) &&
            size == stated_origin + promised * record) {
            throw Error(
                fmt::format("{}: its header has {} bytes, which is not what its {} signals need",
                            file_.name(), stated_origin, origin_ / fixed_bytes - 1));
        }
        const double data = size - static_cast<double>(origin_);
        if (!(promised > 1) || signals.empty() || data == promised * record) {
            return;
        }
        const double actual = data / promised;
        const auto signal_bytes = static_cast<double>(signals.front().samples * width);
        const bool other_width =
            actual * static_cast<double>(width) == record * (width == 2 ? 3 : 2);
        if (std::fmod(data, record) != 0 &&
            (other_width || std::fmod(actual - record, signal_bytes) == 0)) {
            throw Error(
                fmt::format("{}: its {} records have {} bytes each where the header describes {}, "
                            "so the header has the wrong {}",
                            file_.name(), promised, actual, record,
                            other_width ? "kind, EDF or BDF" : "signals"));
        }
    }

    [[nodiscard]] double read_onset(std::uint64_t record) const {
        std::string text;
        read(annotations.front(), record, 0,
             std::min<std::uint64_t>(annotations.front().samples, 64), text);
        return number_in(text.substr(0, text.find_first_of("\x14\x15")));
    }

    void read_signals(std::size_t count) {
        const std::string fields = read_header(fixed_bytes, count * fixed_bytes);
        origin_ = fixed_bytes * (count + 1);
        for (std::size_t i = 0; i < count; ++i) {
            // All signals' labels come first, then all their transducers, and so on.
            const auto field = [&](std::size_t before, std::size_t size) {
                return field_text(std::string_view(fields).substr(before * count + i * size, size));
            };
            const std::string label = header_text(field(0, 16));
            const double samples = number_in(field(216, 8));
            if (!(samples >= 0 && samples <= largest_record) || samples != std::floor(samples)) {
                throw Error(fmt::format("{}: signal {}, {}, has {} samples in a record",
                                        file_.name(), i + 1, excerpt(label),
                                        excerpt(field(216, 8))));
            }
            const double low = number_in(field(104, 8));
            const double least = number_in(field(120, 8));
            const double gain =
                (number_in(field(112, 8)) - low) / (number_in(field(128, 8)) - least);
            Signal signal{{{label, header_text(field(96, 8))}, gain, low - least * gain},
                          static_cast<std::uint64_t>(samples),
                          record_bytes_};
            record_bytes_ += signal.samples * width;
            if (lower_case(label) == "status") {
                signal.column = {.channel = {label},
                                 .not_signal = "trigger bits",
                                 .word = DigitalWord{.code = label}};
                if (signal.samples > 0) {
                    status = std::optional(signal);
                }
            }
            if (lower_case(label).ends_with("df annotations")) {
                annotations.push_back(signal);
            } else if (signal.samples > 0) {
                signals.push_back(signal);
            }
        }
        if (record_bytes_ > largest_record) {
            throw Error(file_.name() + ": a record is over the limit of 1 GiB");
        }
    }

    InputFile file_;
    std::uint64_t origin_ = 0;
    std::uint64_t record_bytes_ = 0;
};

double sample_at(const char* bytes, std::size_t width) {
    double value = static_cast<signed char>(bytes[width - 1]);
    for (std::size_t i = width - 1; i-- > 0;) {
        value = value * 256 + static_cast<unsigned char>(bytes[i]);
    }
    return value;
}

/// In EDF+D each record says when it starts.
void follow_onsets(Stored& stored, const std::shared_ptr<const EdfFile>& file) {
    stored.ruler = {.step = 1 / stored.rate.value(),
                    .slack = 0.999,  // A start time is text of few digits.
                    .reach = 16,
                    .samples_per_row = stored.stretch};
    stored.mark = [file, length = stored.stretch](std::uint64_t row) {
        return file->onset(row / length);
    };
}

/// BioSemi sets bit 16 of Status at the start of a recording, and again after each pause.
void follow_pauses(Stored& stored, const std::shared_ptr<const EdfFile>& file) {
    stored.breaks_before = [file, length = stored.stretch, bytes = std::string(),
                            was_set = true](std::uint64_t row) mutable {
        const Signal& status = file->status.value();
        if (row % length == 0) {
            file->read(status, row / length, 0, status.samples, bytes);
        }
        const std::uint64_t sample = row % length * status.samples / length;
        const bool set = (static_cast<unsigned char>(bytes[3 * sample + 2]) & 1U) != 0;
        return !std::exchange(was_set, set) && set;
    };
}

Stored stream_of(const std::shared_ptr<const EdfFile>& file, const std::vector<Signal>& signals) {
    const std::uint64_t length = signals.front().samples;
    Stored stored{.rows = file->records * length, .stretch = length};
    if (file->duration > 0) {
        stored.rate = static_cast<double>(length) / file->duration;
    }
    for (const Signal& signal : signals) {
        stored.columns.push_back(signal.column);
    }
    stored.read = [=, bytes = std::string()](std::uint64_t row, std::span<double> values) mutable {
        const std::size_t count = values.size() / signals.size();
        for (std::size_t i = 0; i < signals.size(); ++i) {
            file->read(signals[i], row / length, row % length, count, bytes);
            for (std::size_t t = 0; t < count; ++t) {
                values[t * signals.size() + i] = sample_at(&bytes[t * file->width], file->width);
            }
        }
    };
    if (file->has_gaps && !file->annotations.empty() && stored.rate) {
        follow_onsets(stored, file);
    }
    if (!file->annotations.empty() && stored.rate) {
        stored.events.push_back(listed_events(file->annotated_events(*stored.rate)));
    }
    if (file->width == 3 && file->status) {
        follow_pauses(stored, file);
    }
    return stored;
}

}  // namespace

bool is_edf(const std::string& path) {
    const std::string head = first_bytes(path, fixed_bytes);
    return head.size() == fixed_bytes &&
           (head.starts_with("0       ") || head.starts_with("\377BIOSEMI")) &&
           number_in(head.substr(184, 8)) == fixed_bytes * (number_in(head.substr(252, 4)) + 1);
}

std::unique_ptr<Source> open_edf(const std::string& address, const SourceOptions& options,
                                 Context context) {
    const auto file = std::make_shared<const EdfFile>(address, context);
    std::map<std::uint64_t, std::vector<Signal>, std::greater<>> by_rate;
    for (const Signal& signal : file->signals) {
        by_rate[signal.samples].push_back(signal);
    }
    std::vector<StoredStream> streams;
    for (const auto& [samples, group] : by_rate) {
        const std::vector<Signal>& signals = group;
        if (by_rate.size() == 1 || options.text.all_columns ||
            std::ranges::any_of(
                signals, [](const Signal& signal) { return signal.column.not_signal.empty(); })) {
            streams.push_back(
                {file->duration > 0
                     ? fmt::format("{:.8g}Hz", static_cast<double>(samples) / file->duration)
                     : fmt::format("{}-a-record", samples),
                 [file, signals] { return stream_of(file, signals); }});
        }
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
