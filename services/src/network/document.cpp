// The only file that sees toml++.

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>

#include "network/section.hpp"

namespace neuromode {
namespace {

/// toml++ limits the nesting of values, but recurses once for each part of a dotted key.
void check_dots(const std::string& path, std::string_view text) {
    std::size_t line = 1;
    std::size_t dots = 0;
    char quote = 0;
    for (const char c : text) {
        quote = c == '\n' || c == quote
                    ? '\0'
                    : (quote == 0 && (c == '"' || c == '\'' || c == '#') ? c : quote);
        line += c == '\n' ? 1 : 0;
        dots = c == '\n' || (quote == 0 && (c == ',' || c == '='))
                   ? 0
                   : dots + (c == '.' && quote != '#' ? 1 : 0);
        if (dots > 1000) {
            throw Error(fmt::format("{}, line {}: a key has more parts than the limit of 1,000",
                                    path, line));
        }
    }
}

std::string scalar(const Section& section, const std::string& key, const toml::node& node) {
    if (const auto* text = node.as_string()) {
        return text->get();
    }
    if (const auto* whole = node.as_integer()) {
        return std::to_string(whole->get());
    }
    if (const auto* real = node.as_floating_point()) {
        return fmt::format("{}", real->get());
    }
    if (const auto* flag = node.as_boolean()) {
        return flag->get() ? "true" : "false";
    }
    section.refuse(key, "it must be text, a number, true or false, a list, or a list of lists");
}

void add_value(Section& section, const std::string& key, const toml::node& node) {
    Section::Value& value = section.values[key];
    value.line = node.source().begin.line;
    value.is_list = node.is_array();
    if (!value.is_list) {
        value.items.push_back(scalar(section, key, node));
        return;
    }
    for (const toml::node& item : *node.as_array()) {
        std::vector<std::string> parts;
        if (const toml::array* inner = item.as_array()) {
            value.nested = true;
            for (const toml::node& part : *inner) {
                parts.push_back(scalar(section, key, part));
            }
        }
        value.items.push_back(item.is_array() ? fmt::format("{}", fmt::join(parts, ","))
                                              : scalar(section, key, item));
    }
}

}  // namespace

Document read_document(const std::string& path, std::string_view text) {
    check_dots(path, text);
    toml::table root;
    try {
        root = toml::parse(text);
    } catch (const toml::parse_error& error) {
        throw Error(
            fmt::format("{}, line {}: {}", path, error.source().begin.line, error.description()));
    }
    Document document{.top = {path}};
    for (const auto& [name, node] : root) {
        document.top.values[std::string(name.str())].line = node.source().begin.line;
    }
    document.top.allow_only({"version example layer output trigger"});
    for (const auto& [name, node] : root) {
        const std::string key(name.str());
        if (key != "layer" && key != "output" && key != "trigger") {
            add_value(document.top, key, node);
            continue;
        }
        if (!node.is_array_of_tables()) {
            document.top.refuse(
                key, fmt::format("each must be a table under [[{}]], with two brackets", key));
        }
        for (const toml::node& table : *node.as_array()) {
            auto& sections = key == "layer"
                                 ? document.layers
                                 : (key == "output" ? document.outputs : document.triggers);
            sections.push_back({path, table.source().begin.line});
            for (const auto& [own, value] : *table.as_table()) {
                add_value(sections.back(), std::string(own.str()), value);
            }
        }
    }
    return document;
}

}  // namespace neuromode
