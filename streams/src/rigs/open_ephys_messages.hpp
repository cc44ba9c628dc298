#pragma once

// The numbers and the events in the messages of the Open Ephys ZMQ Interface.

#include <fmt/core.h>

#include <cstring>
#include <map>
#include <nlohmann/json.hpp>

#include "events/digital_word.hpp"

namespace neuromode::open_ephys {

using Json = nlohmann::json;

struct Malformed {
    std::string cause;
};

inline std::uint64_t count_of(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end() || !found->is_number_unsigned()) {
        throw Malformed{fmt::format("its {} is missing or not a count", key)};
    }
    return *found;
}

/// For a number that the GUI keeps with a sign. A negative one comes back as a very large one.
inline std::uint64_t signed_number(const Json& object, const char* key) {
    const auto found = object.find(key);
    if (found == object.end() || !found->is_number_integer()) {
        throw Malformed{fmt::format("its {} is missing or not a whole number", key)};
    }
    return found->get<std::uint64_t>();
}

/// The TTL lines of every processor. Their events come ahead of the block that they belong to.
class TtlLines {
public:
    void take(const Json& content, std::string_view payload) {
        if (payload.size() != 10 || waiting_.size() > 65536) {
            throw Malformed{
                "it is not the 10 bytes of a TTL event, or too many have come without samples"};
        }
        const std::uint64_t id = signed_number(content, "source_node");
        const std::uint64_t sample = signed_number(content, "sample_num");
        const auto line = static_cast<unsigned char>(payload[0]);
        const bool high = payload[1] != 0;
        std::uint64_t word = 0;
        std::memcpy(&word, &payload[2], sizeof(word));
        if (line >= 64 || (nodes_.size() >= 256 && !nodes_.contains(id))) {
            waiting_.push_back({sample, fmt::format("{}/TTL{}", id, line + 1), high ? 1.0 : 0.0});
            return;
        }
        const auto [place, is_new] = nodes_.try_emplace(id);
        Node& node = place->second;
        if (is_new) {
            node.word = DigitalWord::lines(fmt::format("{}/TTL{{}}", id), 1, 64);
        }
        // Lines that change together repeat the word. Otherwise this line has changed even if the
        // word does not show it, since the message before may have been lost. The rest of the word
        // repairs the other lines' levels.
        const std::uint64_t bit = std::uint64_t{1} << line;
        word = high ? word | bit : word & ~bit;
        if (is_new || sample != node.sample || word != node.word.levels) {
            node.word.levels = high ? node.word.levels & ~bit : node.word.levels | bit;
            node.word.set(word, sample, waiting_);
        }
        node.sample = sample;
    }

    /// Plugin 0.2.0 has neither processors nor words.
    void take_legacy(const Json& content) {
        if (waiting_.size() > 65536) {
            throw Malformed{"too many events have come without samples"};
        }
        waiting_.push_back({signed_number(content, "timestamp"),
                            fmt::format("TTL{}", count_of(content, "event_channel") + 1),
                            count_of(content, "event_id") != 0 ? 1.0 : 0.0});
    }

    /// Those that came since the last call, under the GUI's numbers.
    [[nodiscard]] std::vector<Event> collect() { return std::exchange(waiting_, {}); }

private:
    struct Node {
        DigitalWord word;
        std::uint64_t sample = 0;
    };

    std::map<std::uint64_t, Node> nodes_;
    std::vector<Event> waiting_;
};

/// Makes their numbers count from a block's first, as the inbox takes them.
inline std::vector<Event> counted_from(std::uint64_t first, std::vector<Event> events) {
    for (Event& event : events) {
        event.sample -= first;
    }
    return events;
}

}  // namespace neuromode::open_ephys
