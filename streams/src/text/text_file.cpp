#include "neuromode/streams/text_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "neuromode/base/errors.hpp"
#include "text/line_reader.hpp"

namespace neuromode {

namespace {

/// `inspect` sees each part of the text as it is read.
template <class Inspect>
std::string read_whole(const std::string& path, std::size_t limit, Inspect inspect) {
    EventLoop loop;
    InputFile file(path, loop);
    LineReader lines(file, loop, limit, "");
    std::string text;
    for (Line part; file.size().value_or(file.position()) <= limit;) {
        if (!lines.next_part(part)) {
            return text.empty() || text.back() == '\n' ? std::move(text) : std::move(text) + '\n';
        }
        part.text += part.unterminated ? "" : "\n";
        inspect(part.text);
        text += part.text;
    }
    throw Error(
        fmt::format("{}: it is larger than the limit of {} MiB", file.name(), limit >> 20U));
}

class JsonMeter {
public:
    JsonMeter(const std::string& path, const JsonLimits& limits) : path_(path), limits_(limits) {}

    void operator()(std::string_view part) {
        for (const char c : part) {
            if (in_text_) {
                in_text_ = escaped_ || (c != '"' && c != '\n');
                escaped_ = !escaped_ && c == '\\';
            } else {
                take(c);
            }
        }
    }

private:
    void take(char c) {
        in_text_ = c == '"';
        if ((c == '[' || c == '{') && ++depth_ > limits_.depth) {
            throw Error(fmt::format("{}: it is nested more than {} deep, which is the limit", path_,
                                    limits_.depth));
        }
        if (c == ']' || c == '}') {
            depth_ = std::max(depth_ - 1, 0);
        }
        if ((c == ',' || c == '[' || c == '{') && ++values_ > limits_.values) {
            throw Error(
                fmt::format("{}: it has more values than the limit of {}", path_, limits_.values));
        }
    }

    const std::string& path_;
    JsonLimits limits_;
    int depth_ = 0;
    std::size_t values_ = 0;
    bool in_text_ = false;
    bool escaped_ = false;
};

}  // namespace

std::string read_text_file(const std::string& path, std::size_t limit) {
    return read_whole(path, limit, [](std::string_view /*part*/) {});
}

std::string read_json_file(const std::string& path, const JsonLimits& limits) {
    return read_whole(path, limits.bytes, JsonMeter(path, limits));
}

}  // namespace neuromode
