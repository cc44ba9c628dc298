#include "text/export.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <span>
#include <utility>

#include "neuromode/streams/strings.hpp"
#include "text/cells.hpp"
#include "text/labels.hpp"

namespace neuromode {
namespace {

/// A title may stand above the instrument's first line, but no more than this many lines of it.
constexpr std::size_t most_title_lines = 8;

Cells cells_of(std::string_view line, char separator) {
    Cells cells;
    split_cells(line, separator, cells);
    return cells;
}

/// The same without the empty cells that a spreadsheet pads a row with.
Cells used_cells(std::string_view line, char separator) {
    Cells cells = cells_of(line, separator);
    while (!cells.empty() && cells.back().empty()) {
        cells.pop_back();
    }
    return cells;
}

struct Opening {
    std::size_t index;
    char separator;
};

/// The first line for whose cells, by some separator, `test` holds.
template <class Test>
std::optional<Opening> find_opening(const std::vector<Line>& head, const Test& test) {
    for (std::size_t index = 0; index < std::min(head.size(), most_title_lines); ++index) {
        for (const char separator : {'\t', ',', ';'}) {
            if (const Cells cells = used_cells(head[index].text, separator);
                cells.size() > 1 && test(cells)) {
                return Opening{index, separator};
            }
        }
    }
    return std::nullopt;
}

/// The key of a line like `ChannelTitle=<tab>EEG<tab>EMG`, in lower case, or empty for another
/// line.
std::string labchart_key(std::string_view line, char separator) {
    std::string_view key = trimmed(line.substr(0, line.find(separator)));
    if (key.starts_with('"') && key.size() > 2) {
        key = key.substr(1, key.size() - 2);
    }
    return key.ends_with('=') ? lower_case(key.substr(0, key.size() - 1)) : "";
}

/// The number and the unit of a cell like `0.001 s` or `2,000 V`.
std::pair<double, std::string> quantity(std::string_view cell) {
    const std::size_t end = std::min(cell.find(' '), cell.size());
    return {read_cell(cell.substr(0, end)).value, header_text(trimmed(cell.substr(end)))};
}

/// A channel whose unit was not converted has `*` for it, and is in the unit of its range.
std::string converted_unit(std::string_view cell) {
    return cell == "*" ? "" : header_text(cell);
}

std::optional<double> rate_of_interval(const Cells& cells) {
    const auto [number, unit] = quantity(cells.size() > 1 ? cells[1] : "");
    const double seconds = number * seconds_in(unit.empty() ? "s" : unit).value_or(0);
    return seconds > 0 && std::isfinite(seconds) ? to_number(fmt::format("{:.12g}", 1 / seconds))
                                                 : std::nullopt;
}

bool names_remarks(std::string_view name) {
    const std::string plain = lower_case(name);
    return plain == "elements" || plain.starts_with("comment") || plain.starts_with("annotation") ||
           plain == "remark" || plain == "remarks" || plain == "notes";
}

}  // namespace

Export::Export(std::string file, std::vector<Line>& head) : file_(std::move(file)) {
    static_cast<void>(take_labchart(head) || take_axon(head) || take_open_signals(head) ||
                      take_remark_column(head));
}

/// Lines of `Key=` and values, for each block of the recording anew.
bool Export::take_labchart(std::vector<Line>& head) {
    const auto opening =
        find_opening(head, [](const Cells& cells) { return lower_case(cells[0]) == "interval="; });
    if (!opening) {
        return false;
    }
    separator = opening->separator;
    std::map<std::string, Cells> values;
    auto line = head.begin() + static_cast<std::ptrdiff_t>(opening->index);
    for (; line != head.end() && !labchart_key(line->text, *separator).empty(); ++line) {
        values[labchart_key(line->text, *separator)] = used_cells(line->text, *separator);
    }
    rate = rate_of_interval(values["interval"]);
    const auto cell = [&](const char* key, std::size_t i) {
        return i < values[key].size() ? values[key][i] : std::string_view();
    };
    for (std::size_t i = 1; i < values["channeltitle"].size(); ++i) {
        const std::string converted = converted_unit(cell("unitname", i));
        converted_units_.push_back(converted);
        channels.push_back({header_text(cell("channeltitle", i)),
                            converted.empty() ? quantity(cell("range", i)).second : converted});
    }
    head.erase(head.begin(), line);
    labchart_ = true;
    return true;
}

/// `ATF` and a version, a line of two counts, quoted records, and the columns' titles.
bool Export::take_axon(std::vector<Line>& head) {
    const auto opening = find_opening(head, [](const Cells& cells) {
        return lower_case(cells[0]) == "atf" && cells.size() <= 3;
    });
    if (!opening) {
        return false;
    }
    // The rows need not have the separator of the first line.
    for (std::size_t data = opening->index + 3; data < head.size(); ++data) {
        const std::string_view text = trimmed(head[data].text);
        if (read_cell(cells_of(text.substr(0, text.find_first_of("\t;")), ',')[0]).kind ==
            Cell::Kind::number) {
            head.erase(head.begin(), head.begin() + static_cast<std::ptrdiff_t>(data - 1));
            return true;
        }
    }
    throw Error(file_ + ": no row of numbers below its ATF header");
}

/// A comment holds JSON with an object for each device, whose columns stand side by side.
bool Export::take_open_signals(std::vector<Line>& head) {
    using Json = nlohmann::ordered_json;
    const auto title = std::ranges::find_if(head, [](const Line& line) {
        return lower_case(line.text.substr(0, 40)).find("# opensignals text file format") !=
               std::string::npos;
    });
    if (title == head.end() || title + 1 == head.end()) {
        return false;
    }
    const std::string& text = std::next(title)->text;
    if (text.size() > 65536 ||
        std::ranges::count(text, '[') + std::ranges::count(text, '{') > 2000) {
        refuse_line(file_, *std::next(title),
                    "the OpenSignals header is over the limit of 64 KiB or 2,000 lists");
    }
    const Json devices =
        Json::parse(text.substr(std::min(text.find('{'), text.size())), nullptr, false);
    std::multimap<double, const Json*> by_position;
    for (const Json& device : devices) {
        const auto position = device.find("position");
        by_position.emplace(
            position != device.end() && position->is_number() ? position->get<double>() : 0,
            &device);
    }
    for (const auto& [position, device] : by_position) {
        if (const auto stated = device->find("sampling rate"); stated != device->end() && !rate) {
            rate = to_number(stated->is_string() ? stated->get<std::string>() : stated->dump());
        }
        if (const auto names = device->find("column"); names != device->end()) {
            for (const Json& name : *names) {
                channels.push_back({name.is_string() ? name.get<std::string>() : ""});
            }
        }
    }
    if (!(rate > 0 && std::isfinite(*rate))) {
        rate.reset();
    }
    head.erase(head.begin(), title);
    return true;
}

/// Mind Monitor names a last column, `Elements`, that only the rows of its events have. The same
/// goes for any last column of comments that holds no numbers.
bool Export::take_remark_column(std::vector<Line>& head) {
    const auto opening =
        find_opening(head, [](const Cells& cells) { return names_remarks(cells.back()); });
    if (!opening) {
        return false;
    }
    const std::size_t column = used_cells(head[opening->index].text, opening->separator).size() - 1;
    for (std::size_t index = opening->index + 1; index < head.size(); ++index) {
        const Cells cells = cells_of(head[index].text, opening->separator);
        if (cells.size() > column && read_cell(cells[column]).kind == Cell::Kind::number) {
            return false;
        }
    }
    separator = opening->separator;
    remark_column_ = column;
    remark_name = header_text(cells_of(head[opening->index].text, *separator)[column]);
    header_line_ = head[opening->index].number;
    return true;
}

Export::Content Export::clean(Line& line) const {
    if (labchart_) {
        return clean_labchart(line);
    }
    return remark_column_ > 0 && line.number >= header_line_ ? clean_remark_column(line)
                                                             : Content::row;
}

Export::Content Export::clean_labchart(Line& line) const {
    if (const std::string key = labchart_key(line.text, *separator); !key.empty()) {
        const Cells cells = used_cells(line.text, *separator);
        const auto is_named = [](std::string_view cell, const Channel& channel) {
            return header_text(cell) == channel.name;
        };
        bool other_unit = false;
        for (std::size_t i = 0; i < channels.size() && i + 1 < cells.size(); ++i) {
            const std::string& converted = converted_units_[i];
            other_unit = other_unit ||
                         (key == "unitname" && converted_unit(cells[i + 1]) != converted) ||
                         (key == "range" && converted.empty() &&
                          quantity(cells[i + 1]).second != channels[i].unit);
        }
        if (other_unit || (key == "interval" && rate_of_interval(cells) != rate) ||
            (key == "channeltitle" &&
             !std::ranges::equal(std::span(cells).subspan(1), channels, is_named))) {
            refuse_line(file_, line,
                        "this block has other channels, units or rate than the first; export the "
                        "blocks one by one");
        }
        return Content::new_block;
    }
    // A comment follows its sample, like `#* stimulus`, or `#2 stimulus` for the second channel.
    for (std::size_t mark = line.text.find('#'); mark != std::string::npos;
         mark = line.text.find('#', mark + 1)) {
        if (const char next = line.text[mark + 1]; next == '*' || (next >= '0' && next <= '9')) {
            const std::size_t cut = line.text.rfind(*separator, mark);
            line.text.resize(cut == std::string::npos ? 0 : cut);
            break;
        }
    }
    return Content::row;
}

Export::Content Export::clean_remark_column(Line& line) const {
    const Cells cells = cells_of(line.text, *separator);
    if (cells.size() <= remark_column_) {
        return Content::row;
    }
    // An event of Mind Monitor has a row of its own, with nothing in it but its time.
    const auto between = std::span(cells).subspan(1, remark_column_ - 1);
    if (line.number > header_line_ && !cells[remark_column_].empty() &&
        lower_case(remark_name) == "elements" && !between.empty() &&
        std::ranges::all_of(between, &std::string_view::empty)) {
        return Content::remark;
    }
    if (line.number > header_line_ && read_cell(cells[remark_column_]).kind == Cell::Kind::number &&
        cells.size() > remark_column_ + 1) {
        return Content::row;  // It has too many cells, and is refused for that.
    }
    const auto start = static_cast<std::size_t>(cells[remark_column_].data() - line.text.data());
    line.text.resize(line.text.rfind(*separator, start - 1));
    return Content::row;
}

}  // namespace neuromode
