#include "neuromode/streams/strings.hpp"

#include <fast_float/fast_float.h>
#include <fmt/core.h>

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <charconv>
#include <cmath>
#include <numeric>
#include <utility>

#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

constexpr std::string_view no_break_space = "\xC2\xA0";

bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

/// Removes the first character, or one byte where that is not UTF-8.
std::optional<char32_t> take_character(std::string_view& text) {
    namespace utf = boost::locale::utf;
    const char* next = text.data();
    const utf::code_point point = utf::utf_traits<char>::decode(next, text.data() + text.size());
    const bool valid = point != utf::illegal && point != utf::incomplete;
    text.remove_prefix(valid ? static_cast<std::size_t>(next - text.data()) : 1);
    return valid ? std::optional<char32_t>(point) : std::nullopt;
}

}  // namespace

std::string_view trimmed(std::string_view text) {
    while (!text.empty() && (is_blank(text.front()) || text.starts_with(no_break_space))) {
        text.remove_prefix(is_blank(text.front()) ? 1 : no_break_space.size());
    }
    while (!text.empty() && (is_blank(text.back()) || text.ends_with(no_break_space))) {
        text.remove_suffix(is_blank(text.back()) ? 1 : no_break_space.size());
    }
    return text;
}

std::string lower_case(std::string_view text) {
    std::string result(text);
    for (char& c : result) {
        if (c >= 'A' && c <= 'Z') {
            c = static_cast<char>(c - 'A' + 'a');
        }
    }
    return result;
}

std::vector<std::string> split(std::string_view text, char separator) {
    std::vector<std::string> parts;
    for (std::size_t start = 0; start <= text.size();) {
        const std::size_t end = std::min(text.find(separator, start), text.size());
        parts.emplace_back(trimmed(text.substr(start, end - start)));
        start = end + 1;
    }
    return parts;
}

bool matches_pattern(std::string_view text, std::string_view pattern) {
    const std::string name = lower_case(text);
    const std::string wanted = lower_case(pattern);
    std::size_t star = wanted.find('*');
    if (star == std::string::npos || !name.starts_with(wanted.substr(0, star))) {
        return name == wanted;
    }
    std::size_t place = star;
    for (std::size_t next = 0; (next = wanted.find('*', star + 1)) != std::string::npos;
         star = next) {
        place = name.find(wanted.substr(star + 1, next - star - 1), place);
        if (place == std::string::npos) {
            return false;
        }
        place += next - star - 1;
    }
    return std::string_view(name).substr(place).ends_with(wanted.substr(star + 1));
}

bool is_utf8(std::string_view text) {
    while (!text.empty()) {
        if (!take_character(text)) {
            return false;
        }
    }
    return true;
}

std::string printable(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::string_view before = text;
        const char32_t point = take_character(text).value_or(0);
        const bool control = point < 0x20 || (point >= 0x7F && point < 0xA0);
        result += control ? "?" : before.substr(0, before.size() - text.size());
    }
    return result;
}

std::string excerpt(std::string_view text) {
    constexpr std::size_t longest = 60;
    return "'" + printable(text.substr(0, longest)) + (text.size() > longest ? "…'" : "'");
}

std::string csv_text(const std::string& text) {
    const bool misread = text.find_first_of("=+-@#%") == 0 || to_number(text).has_value();
    std::string cell = (misread ? "'" : "") + printable(text);
    if (cell.find_first_of(",;|\"") == std::string::npos) {
        return cell;
    }
    std::string quoted = "\"";
    for (const char c : cell) {
        quoted.append(c == '"' ? 2 : 1, c);
    }
    return quoted + '"';
}

std::string listed(const std::vector<std::string>& names, std::size_t most) {
    std::string result;
    for (std::size_t i = 0; i < std::min(most, names.size()); ++i) {
        result += (i == 0 ? "" : ", ") + printable(names[i]);
    }
    return names.size() > most ? fmt::format("{} and {} more", result, names.size() - most)
                               : result;
}

std::string suggestion(std::string_view wrong, const std::vector<std::string>& names) {
    const std::string typed = lower_case(wrong.substr(0, 200));
    const std::string* nearest = nullptr;
    std::size_t least = 2 + typed.size() / 3;
    for (const std::string& name : names) {
        std::vector<std::size_t> edits(typed.size() + 1);  // A row of Levenshtein's table.
        std::iota(edits.begin(), edits.end(), 0);
        for (const char c : lower_case(name.substr(0, 200))) {
            std::size_t diagonal = edits[0]++;
            for (std::size_t i = 1; i < edits.size(); ++i) {
                const std::size_t best = std::min(
                    {edits[i] + 1, edits[i - 1] + 1, diagonal + (c == typed[i - 1] ? 0 : 1)});
                diagonal = std::exchange(edits[i], best);
            }
        }
        if (edits.back() < least) {
            least = edits.back();
            nearest = &name;
        }
    }
    return (nearest != nullptr ? "; did you mean " + excerpt(*nearest) + "? There are "
                               : "; there are ") +
           listed(names, 24);
}

std::optional<double> to_number(std::string_view text) {
    if (text.starts_with('+') && !text.starts_with("+-")) {
        text.remove_prefix(1);
    }
    double value = 0;
    const char* const end = text.data() + text.size();
    const auto parsed = fast_float::from_chars(text.data(), end, value);
    const bool whole = parsed.ec != std::errc::invalid_argument && parsed.ptr == end;
    return whole ? std::optional(value) : std::nullopt;
}

double parse_number(std::string_view text, std::string_view what) {
    const auto value = to_number(trimmed(text));
    if (!value || std::isnan(*value)) {
        throw UsageError(fmt::format("{} is {}, but must be a number", what, excerpt(text)));
    }
    return *value;
}

std::uint64_t parse_count(std::string_view text, std::string_view what) {
    std::uint64_t count = 0;
    const auto parsed = std::from_chars(text.data(), text.data() + text.size(), count);
    if (parsed.ec == std::errc() && parsed.ptr == text.data() + text.size()) {
        return count;
    }
    const double value = to_number(trimmed(text)).value_or(-1);
    if (value >= 0 && value <= 0x1p63 && value == std::floor(value)) {
        return static_cast<std::uint64_t>(value);
    }
    throw UsageError(
        fmt::format("{} is {}, but must be a whole number from 0 to 2^63", what, excerpt(text)));
}

std::vector<double> parse_list(std::string_view text, std::string_view what) {
    std::string bare(text);
    std::erase_if(bare, [](char c) { return c == '[' || c == ']'; });
    std::vector<double> values;
    for (const std::string& item : bare.empty() ? std::vector<std::string>{} : split(bare, ',')) {
        values.push_back(to_number(item).value_or(std::nan("")));
        if (!std::isfinite(values.back())) {
            throw UsageError(
                fmt::format("{} has {}, which is not a finite number", what, excerpt(item)));
        }
    }
    return values;
}

std::vector<std::vector<double>> parse_matrix(std::string_view text, std::string_view what) {
    std::string plain;
    char previous = 0;
    for (const char c : text) {
        plain += c == ',' && previous == ']' ? ';' : c;
        if (!is_blank(c)) {
            previous = c;
        }
    }
    std::vector<std::vector<double>> rows;
    for (const std::string& row : split(plain, ';')) {
        rows.push_back(parse_list(row, what));
        if (rows.back().empty() || rows.back().size() != rows.front().size()) {
            throw UsageError(fmt::format(
                "{} is {}, but must be rows of one length, like 1,1.5;0,-2", what, excerpt(text)));
        }
    }
    return rows;
}

}  // namespace neuromode
