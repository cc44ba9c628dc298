#include "text/line_reader.hpp"

#include <fmt/core.h>

#include <array>
#include <cerrno>
#include <cstdint>

#include "neuromode/base/errors.hpp"

namespace neuromode {

using namespace std::string_view_literals;

void refuse_line(const std::string& file, const Line& line, std::string_view cause) {
    throw Error(fmt::format("{}, line {}: {}", file, line.number, cause));
}

Recoder::Recoder(const char* encoding) : converter_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<std::intptr_t>(converter_) == -1) {
        throw Error(fmt::format("this system cannot convert text from {}", encoding));
    }
}

Recoder::~Recoder() {
    iconv_close(converter_);
}

void Recoder::convert(std::string& bytes, std::string& text) {
    char* in = bytes.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = 3 * in_left;
    text.resize(text.size() + out_left);
    char* out = text.data() + text.size() - out_left;
    while (iconv(converter_, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) &&
           errno == EILSEQ) {
        *out++ = '?';
        --out_left;
        ++in;
        --in_left;
    }
    text.resize(text.size() - out_left);
    bytes.erase(0, bytes.size() - in_left);
}

void LineReader::detect_encoding() {
    struct Mark {
        std::string_view bytes;
        const char* encoding;
    };
    constexpr std::array marks = {Mark{"\xEF\xBB\xBF"sv, nullptr},
                                  Mark{"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                  Mark{"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                  Mark{"\xFF\xFE"sv, "UTF-16LE"}, Mark{"\xFE\xFF"sv, "UTF-16BE"}};
    detected_ = true;
    for (const Mark& mark : marks) {
        if (bytes_.starts_with(mark.bytes)) {
            bytes_.erase(0, mark.bytes.size());
            if (mark.encoding != nullptr) {
                recoder_.emplace(mark.encoding);
            }
            return;
        }
    }
    // Without a mark, UTF-16 shows as ASCII with a 0 beside each character.
    for (std::size_t side = 0; side < 2 && !recoder_; ++side) {
        bool fits = bytes_.size() >= 4;
        for (std::size_t i = 0; fits && i + 1 < std::min<std::size_t>(bytes_.size(), 32); i += 2) {
            const auto character = static_cast<unsigned char>(bytes_[i + side]);
            fits = bytes_[i + 1 - side] == 0 && (character >= ' ' || character == '\t' ||
                                                 character == '\n' || character == '\r');
        }
        if (fits) {
            recoder_.emplace(side == 0 ? "UTF-16LE" : "UTF-16BE");
        }
    }
}

void LineReader::read_more() {
    text_.erase(0, start_);
    scanned_ -= start_;
    start_ = 0;
    if (text_.size() > longest_line_) {
        refuse_line(
            file_.name(), {lines_ + 1},
            fmt::format("the line is longer than the limit of {} MiB", longest_line_ >> 20U));
    }
    std::array<char, 65536> buffer;  // NOLINT(*-member-init): filled by the read.
    const std::size_t count = file_.read_some(buffer);
    bytes_.append(buffer.data(), count);
    ended_ = count == 0;
    if (ended_ && loop_.stopping()) {
        text_.clear();  // Drop the unfinished line, whose last number may be cut short.
        scanned_ = 0;
    }
    if (!detected_) {
        const bool may_be_mark =
            !bytes_.empty() && (bytes_.front() == 0 || (bytes_.front() & 0x80) != 0);
        if (may_be_mark && bytes_.size() < 4 && !ended_) {
            return;
        }
        detect_encoding();
    }
    if (recoder_) {
        recoder_->convert(bytes_, text_);
    } else {
        text_ += bytes_;
        bytes_.clear();
    }
}

bool LineReader::has_line() {
    if (after_return_ && start_ < text_.size()) {
        start_ += text_[start_] == '\n' ? 1 : 0;
        scanned_ = start_;
        after_return_ = false;
    }
    for (; scanned_ < text_.size(); ++scanned_) {
        const char c = text_[scanned_];
        if (c == '\n' || c == '\r') {
            return true;
        }
        if (c == '\0') {
            refuse_line(file_.name(), {lines_ + 1},
                        text_.starts_with("\x93NUMPY")
                            ? "this is a .npy file, not text"
                            : std::string("it has a zero byte, so this is not text") + advice_);
        }
    }
    return ended_;
}

bool LineReader::ready(Clock::duration patience) {
    while (!has_line()) {
        if (!file_.ready(patience)) {
            return false;
        }
        read_more();
    }
    return true;
}

bool LineReader::next(Line& line) {
    while (!has_line()) {
        read_more();
    }
    return take(line);
}

bool LineReader::next_part(Line& part) {
    while (!has_line() && start_ == text_.size()) {
        read_more();
    }
    return take(part);
}

bool LineReader::take(Line& line) {
    if (start_ == text_.size()) {
        return false;
    }
    line.number = lines_ + 1;
    line.text.assign(text_, start_, scanned_ - start_);
    line.unterminated = scanned_ == text_.size();
    if (!line.unterminated) {
        ++lines_;
        after_return_ = text_[scanned_++] == '\r';
    }
    start_ = scanned_;
    return true;
}

}  // namespace neuromode
