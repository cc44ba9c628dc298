#pragma once

// The XML in which a stream of Lab Streaming Layer describes itself, live or in an XDF file.

#include <string>
#include <string_view>
#include <vector>

#include "neuromode/base/event.hpp"
#include "neuromode/streams/description.hpp"

namespace neuromode {

struct LslInfo {
    /// Throws Error, naming `place`, unless it describes a stream.
    LslInfo(std::string_view xml, const std::string& place);

    /// Whether it has numbers at a steady rate, and does not call them markers.
    [[nodiscard]] bool is_signal() const;
    /// Several irregular channels, as an eye tracker has, are neither a signal nor markers.
    [[nodiscard]] bool has_markers() const;
    /// The events of one sample. A text is its event's name. A number is the value of an event that
    /// is named after the stream, and after its channel if there are several.
    [[nodiscard]] std::vector<Event> markers(const std::vector<std::string>& texts,
                                             const std::vector<double>& values) const;

    std::string name;
    std::string type;
    std::string format;  ///< Like `float32` or `string`.
    double rate = 0;
    std::string source_id;
    std::string host;
    std::string uid;  ///< It is new each time that the sender starts.
    std::vector<Channel> channels;
};

}  // namespace neuromode
