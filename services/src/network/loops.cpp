#include "network/loops.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>

namespace neuromode {
namespace {

std::size_t place_in(const Wiring& wiring, const std::string& name) {
    return static_cast<std::size_t>(std::ranges::find(wiring.names, name) - wiring.names.begin());
}

/// The shortest way from a stream back to itself through its `source`, like `a → b → a`, if any.
std::string loop_through(const Wiring& wiring, std::size_t stream, std::size_t source) {
    std::map<std::size_t, std::size_t> reader_of = {{source, stream}};
    for (std::deque<std::size_t> open = {source}; !open.empty(); open.pop_front()) {
        for (const std::string& name : wiring.sources[open.front()]) {
            const std::size_t read = place_in(wiring, name);
            if (read < wiring.names.size() && reader_of.try_emplace(read, open.front()).second) {
                open.push_back(read);
            }
        }
    }
    if (!reader_of.contains(stream)) {
        return "";
    }
    std::string way = printable(wiring.names[stream]);
    for (std::size_t at = reader_of.at(stream);; at = reader_of.at(at)) {
        way += " → " + printable(wiring.names[at]);
        if (at == stream) {
            return way;
        }
    }
}

}  // namespace

bool is_feedback(const Section& section) {
    return lower_case(section.text("kind")) == "feedback";
}

void check_direction(const Section& section, const Wiring& wiring, std::size_t stream) {
    if (is_feedback(section) && !section.has("from")) {
        section.refuse("from", "a feedback layer must name the layer that it brings back");
    }
    const bool delays = is_feedback(section) && to_number(section.text("delay")) != 0;
    for (const std::string& name : section.items("from")) {
        const std::size_t source = place_in(wiring, name);
        if (source == wiring.names.size()) {
            section.refuse("from", fmt::format("no layer {}is called {}{}", delays ? "" : "above ",
                                               excerpt(name), suggestion(name, wiring.names)));
        }
        if (source < stream || delays) {
            continue;
        }
        const std::string loop = loop_through(wiring, stream, source);
        if (loop.empty() && !is_feedback(section)) {
            section.refuse("from", fmt::format("no layer above is called {}; move that layer up",
                                               excerpt(name)));
        }
        if (!loop.empty()) {
            section.refuse(is_feedback(section) ? "delay" : "from",
                           fmt::format("the loop {} has no delay; close it with a layer of kind = "
                                       "\"feedback\" whose delay is at least 1",
                                       loop));
        }
    }
}

}  // namespace neuromode
