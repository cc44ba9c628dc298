// CSV or TSV with a header row. Each number has the fewest digits that give back its float32.

#include <fmt/compile.h>
#include <fmt/format.h>

#include <iterator>

#include "files/file_sink.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

class TextSink final : public FileSink {
public:
    TextSink(const std::string& path, const SinkOptions& options, Reporter& reporter)
        : FileSink(path, options, reporter),
          separator_(lower_case(path).ends_with(".tsv") ? '\t' : ',') {}

private:
    [[nodiscard]] bool is_plain() const override { return false; }

    void write_header() override {
        std::string header = description().trial_samples ? std::string("trial") + separator_ : "";
        for (const Channel& channel : description().channels) {
            header += csv_text(channel.name) + separator_;
        }
        header.back() = '\n';
        file().append(header);
    }

    void write_rows(std::span<const float> values) override {
        const std::size_t width = description().channels.size();
        const auto trial = description().trial_samples;
        text_.clear();
        for (std::size_t row = 0; row < values.size() / width; ++row) {
            if (trial) {
                fmt::format_to(std::back_inserter(text_), "{}{}",
                               (description().first_sample + rows() + row) / *trial, separator_);
            }
            for (const float value : values.subspan(row * width, width)) {
                fmt::format_to(fmt::appender(text_), FMT_COMPILE("{}"), value);
                text_.push_back(separator_);
            }
            text_[text_.size() - 1] = '\n';
        }
        file().append({text_.data(), text_.size()});
    }

    bool write_ending() override { return true; }

    char separator_;
    fmt::memory_buffer text_;
};

}  // namespace

std::unique_ptr<FileWriter> open_text_sink(const std::string& path, const SinkOptions& options,
                                           Reporter& reporter) {
    return std::make_unique<TextSink>(path, options, reporter);
}

}  // namespace neuromode
