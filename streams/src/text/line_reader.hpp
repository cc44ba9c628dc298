#pragma once

#include <iconv.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "files/input_file.hpp"

namespace neuromode {

struct Line {
    std::uint64_t number = 0;  ///< From 1, as an editor shows it.
    std::string text;
    bool unterminated = false;  ///< The file ends without a line end.
};

/// Throws Error with the file's name and the line's number before `cause`.
[[noreturn]] void refuse_line(const std::string& file, const Line& line, std::string_view cause);

/// Converts a stream of bytes to UTF-8 as it arrives.
class Recoder {
public:
    explicit Recoder(const char* encoding);
    Recoder(const Recoder&) = delete;
    Recoder& operator=(const Recoder&) = delete;
    ~Recoder();

    /// Moves the whole characters of `bytes` to the end of `text`; `?` stands for a wrong one.
    void convert(std::string& bytes, std::string& text);

private:
    iconv_t converter_;
};

/// The lines of a text file in UTF-8, whatever its Unicode encoding and its line ends.
class LineReader {
public:
    /// `advice` ends the message about a file that is not text.
    LineReader(InputFile& file, EventLoop& loop, std::size_t longest_line, const char* advice)
        : file_(file), loop_(loop), longest_line_(longest_line), advice_(advice) {}

    /// Whether `next` would return at once, now or after pauses shorter than `patience`.
    [[nodiscard]] bool ready(Clock::duration patience = {});
    /// False at the end. Throws Error for a binary file and for a line that is too long.
    bool next(Line& line);
    /// The same, but a long line comes in parts, all of them `unterminated` but the last.
    bool next_part(Line& part);

private:
    [[nodiscard]] bool has_line();
    bool take(Line& line);
    void read_more();
    void detect_encoding();

    InputFile& file_;
    EventLoop& loop_;
    std::size_t longest_line_;
    const char* advice_;
    bool detected_ = false;
    std::optional<Recoder> recoder_;
    std::string bytes_;  ///< Read, but not yet converted.
    std::string text_;
    std::size_t start_ = 0;    ///< Of the next line.
    std::size_t scanned_ = 0;  ///< No line ends between `start_` and here.
    bool after_return_ = false;
    bool ended_ = false;
    std::uint64_t lines_ = 0;
};

}  // namespace neuromode
