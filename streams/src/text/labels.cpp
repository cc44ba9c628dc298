#include "text/labels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "neuromode/streams/strings.hpp"
#include "text/cells.hpp"
#include "text/line_reader.hpp"

namespace neuromode {
namespace {

/// `words` has a bar before and after each.
bool is_among(std::string_view word, std::string_view words) {
    return words.find("|" + std::string(word) + "|") != std::string_view::npos;
}

bool is_unit(std::string_view text) {
    return is_among(text, "|V|mV|uV|µV|μV|nV|pA|nA|uA|µA|mA|Hz|kHz|g|kg|m|mm|cm|%|a.u.|au|°C|") ||
           seconds_in(text).has_value();
}

/// In lower case, without a unit, blanks or punctuation.
std::string bare_name(std::string_view name) {
    std::string bare = lower_case(name.substr(0, name.find_first_of("([")));
    if (const std::size_t cut = bare.find_last_of("_/ ");
        cut != std::string::npos && seconds_in(bare.substr(cut + 1))) {
        bare.resize(cut);
    }
    std::erase_if(bare, [](char c) { return c == ' ' || c == '_' || c == '-' || c == '.'; });
    return bare;
}

}  // namespace

std::string header_text(std::string_view cell) {
    if (cell.starts_with('\'') && !cell.ends_with('\'')) {
        cell.remove_prefix(1);
    }
    std::string bytes;
    for (std::size_t i = 0; i < cell.size(); i += cell.substr(i).starts_with("\"\"") ? 2 : 1) {
        bytes += cell[i];
    }
    return as_utf8(bytes);
}

std::string recoded(std::string_view bytes, const char* encoding) {
    std::string rest(bytes);
    std::string text;
    Recoder(encoding).convert(rest, text);
    return text;
}

std::string as_utf8(std::string_view bytes) {
    return is_utf8(bytes) ? std::string(bytes) : recoded(bytes, "WINDOWS-1252");
}

std::optional<std::string> as_unit(std::string_view cell) {
    if ((cell.starts_with('(') && cell.ends_with(')')) ||
        (cell.starts_with('[') && cell.ends_with(']'))) {
        return header_text(cell.substr(1, cell.size() - 2));
    }
    std::string text = header_text(cell);
    return is_unit(text) || text == "-" ? std::optional(text) : std::nullopt;
}

std::string unit_in_name(std::string_view name) {
    const bool bracketed = name.ends_with(')') || name.ends_with(']');
    const std::size_t cut = name.find_last_of(bracketed ? "([" : "_/ ");
    if (cut == std::string_view::npos) {
        return "";
    }
    const auto unit = trimmed(name.substr(cut + 1, name.size() - cut - (bracketed ? 2 : 1)));
    return is_unit(unit) ? std::string(unit) : "";
}

std::optional<double> seconds_in(std::string_view unit) {
    constexpr auto scales =
        std::to_array<std::pair<std::string_view, double>>({{"|s|sec|secs|second|seconds|", 1},
                                                            {"|ms|msec|millis|milliseconds|", 1e-3},
                                                            {"|us|µs|μs|usec|microseconds|", 1e-6},
                                                            {"|ns|", 1e-9}});
    for (const auto& [words, seconds] : scales) {
        if (is_among(lower_case(unit), words)) {
            return seconds;
        }
    }
    return std::nullopt;
}

std::optional<double> rate_in(std::string_view line, char separator) {
    const std::string text = lower_case(trimmed(line));
    std::size_t digit = text.find_first_of("0123456789");
    digit -= digit > 0 && digit < text.size() && text[digit - 1] == '.' ? 1 : 0;
    std::string label = text.substr(0, digit);
    std::erase_if(label, [](char c) { return c < 'a' || c > 'z'; });
    if (label.ends_with("hz")) {
        label.resize(label.size() - 2);
    }
    if (digit == std::string::npos ||
        !is_among(label, "|fs|srate|sfreq|samplerate|samplingrate|samplingfrequency|")) {
        return std::nullopt;
    }
    const std::size_t end = text.find_last_of("0123456789") + 1;
    const std::string_view number = std::string_view(text).substr(digit, end - digit);
    std::string unit = text.substr(end);
    std::erase_if(unit, [](char c) { return c < 'a' || c > 'z'; });
    const double value = read_cell(number).value;
    const bool unclear = is_grouped(number, ',') || (separator != ',' && is_grouped(number, '.')) ||
                         !is_among(unit, "||hz|khz|");
    if (unclear || !(value > 0) || !std::isfinite(1000 * value)) {
        return std::nullopt;
    }
    return unit == "khz" ? 1000 * value : value;
}

bool names_index(std::string_view name) {
    return is_among(bare_name(name),
                    "|#|i|n|no|nr|id|idx|index|row|line|frame|frames|step|count|counter|sample|"
                    "samples|sampleindex|samplenumber|samplenum|sampleno|sampleid|sample#|"
                    "packet|packetcounter|packetnumber|seq|nseq|sequence|unnamed:0|");
}

bool names_time(std::string_view name) {
    const std::string bare = bare_name(name);
    return is_among(bare, "|t|ts|clock|date|elapsed|zeit|temps|tiempo|tempo|tijd|") ||
           seconds_in(bare) || bare.starts_with("time") || bare.ends_with("time") ||
           bare.find("timestamp") != std::string::npos;
}

bool names_trial(std::string_view name) {
    return is_among(
        bare_name(name),
        "|trial|trialindex|trialidx|trialnumber|trialnum|trialno|trial#|trialid|epoch|sweep|");
}

}  // namespace neuromode
