#include "lsl/stream_info.hpp"

#include <fmt/format.h>

#include <pugixml.hpp>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

LslInfo::LslInfo(std::string_view xml, const std::string& place) {
    pugi::xml_document document;
    if (const auto result =
            document.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
        !result) {
        throw Error(
            fmt::format("{}: a stream's description is not XML: {}", place, result.description()));
    }
    const pugi::xml_node info = document.child("info");
    const auto text = [](const pugi::xml_node& node, const char* key) {
        return as_utf8(trimmed(node.child_value(key)));
    };
    name = text(info, "name");
    type = text(info, "type");
    format = text(info, "channel_format");
    source_id = text(info, "source_id");
    host = text(info, "hostname");
    uid = text(info, "uid");
    rate = to_number(text(info, "nominal_srate")).value_or(-1);
    const double count = to_number(text(info, "channel_count")).value_or(0);
    if (!(rate == 0 || (rate >= 1e-6 && rate <= 1e9)) || !(count >= 1 && count <= 65536)) {
        throw Error(fmt::format(
            "{}: the stream {} has {} channels at {} Hz, but may have up to 65,536 at up to 1 GHz",
            place, excerpt(name), excerpt(text(info, "channel_count")),
            excerpt(text(info, "nominal_srate"))));
    }
    for (const pugi::xml_node& channel : info.child("desc").child("channels").children("channel")) {
        channels.push_back({text(channel, "label"), text(channel, "unit")});
    }
    // With another number of labels, it is unknown which channel each belongs to.
    if (static_cast<double>(channels.size()) != count) {
        channels.assign(static_cast<std::size_t>(count), {});
    }
    give_unique_names(channels);
}

bool LslInfo::has_markers() const {
    return format == "string" || lower_case(type) == "markers" ||
           (rate == 0 && channels.size() == 1);
}

bool LslInfo::is_signal() const {
    return rate > 0 && !has_markers();
}

std::vector<Event> LslInfo::markers(const std::vector<std::string>& texts,
                                    const std::vector<double>& values) const {
    std::vector<Event> events;
    for (const std::string& text : texts) {
        if (!text.empty() || texts.size() == 1) {
            events.push_back({.name = as_utf8(text)});
        }
    }
    for (std::size_t i = 0; i < values.size(); ++i) {
        events.push_back({.name = values.size() == 1 ? name : name + "/" + channels[i].name,
                          .value = values[i]});
    }
    return events;
}

}  // namespace neuromode
