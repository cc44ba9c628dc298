#include "neuromode/streams/text_file.hpp"

#include <fmt/core.h>

#include "neuromode/base/errors.hpp"
#include "text/line_reader.hpp"

namespace neuromode {

std::string read_text_file(const std::string& path, std::size_t limit) {
    EventLoop loop;
    InputFile file(path, loop);
    LineReader lines(file, loop, limit, "");
    std::string text;
    for (Line line; file.size().value_or(file.position()) <= limit; text += line.text + '\n') {
        if (!lines.next(line)) {
            return text;
        }
    }
    throw Error(
        fmt::format("{}: it is larger than the limit of {} MiB", file.name(), limit >> 20U));
}

}  // namespace neuromode
