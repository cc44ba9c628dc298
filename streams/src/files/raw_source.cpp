// Headerless binary: all channels of a sample, then the next sample.

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

SampleType parse_type(const std::string& text) {
    std::string name = lower_case(text);
    const bool big_endian = name.ends_with("be");
    if (big_endian || name.ends_with("le")) {
        name.resize(name.size() - 2);
    }
    auto type = find_sample_type(name);
    if (!type) {
        throw UsageError(
            fmt::format("--raw: the type {} is not one of {} (add 'be' for big-endian)",
                        excerpt(text), sample_type_names()));
    }
    type->big_endian = big_endian;
    return *type;
}

class RawSource final : public Source {
public:
    RawSource(const std::string& path, SampleType type, std::size_t channels, bool exact,
              Context context)
        : file_(path, context.loop),
          context_(context),
          type_(type),
          row_bytes_(channels * type.size),
          exact_(exact) {
        description_.channels = numbered_channels(channels, file_.name());
        if (const auto size = file_.size()) {
            description_.never_waits = true;
            description_.samples = *size / row_bytes_;
            warn_of_leftover(*size % row_bytes_);
        }
    }

    bool read(Block& block, std::size_t limit) override {
        if (rows_left_) {
            block = {.first_sample = next_sample_, .channels = 1};
            block.values.resize(
                std::min<std::uint64_t>(limit, description_.samples.value_or(0) - next_sample_));
            next_sample_ = block.end_sample();
            return block.samples() > 0;
        }
        // A pipe may stop in the middle of a row; that part waits at the front of the buffer.
        bytes_.resize(limit * row_bytes_);
        while (filled_ < row_bytes_) {
            const std::size_t count = file_.read_some(std::span(bytes_).subspan(filled_));
            if (count == 0) {
                warn_of_leftover(file_.size() ? 0 : std::exchange(filled_, 0));
                return false;
            }
            filled_ += count;
        }
        const auto rows = std::span(bytes_).first(filled_ - filled_ % row_bytes_);
        block.first_sample = next_sample_;
        block.break_before = false;
        block.channels = description_.channels.size();
        type_.decode(rows, block, exact_);
        next_sample_ = block.end_sample();
        filled_ -= rows.size();
        std::ranges::copy(std::span(bytes_).subspan(rows.size(), filled_), bytes_.begin());
        return true;
    }

    [[nodiscard]] bool counts_by_reading() const override { return !file_.size(); }

    [[nodiscard]] std::optional<PlainRows> plain_rows() const override {
        return file_.plain_rows(type_, description_.channels.size());
    }
    void leave_rows() override { rows_left_ = true; }

private:
    void warn_of_leftover(std::size_t bytes) {
        if (bytes > 0) {
            context_.reporter.warn(fmt::format(
                "{}: the last {} bytes are not a whole sample of {} bytes and are left out; "
                "the file is cut short, or --raw has the wrong type or channel count",
                file_.name(), bytes, row_bytes_));
        }
    }

    InputFile file_;
    Context context_;
    SampleType type_;
    std::size_t row_bytes_;
    bool exact_;
    bool rows_left_ = false;
    std::vector<char> bytes_;
    std::size_t filled_ = 0;
    std::uint64_t next_sample_ = 0;
};

}  // namespace

std::unique_ptr<Source> open_raw_source(const std::string& address, const SourceOptions& options,
                                        Context context) {
    const auto parts = split(options.raw, ':');
    const std::uint64_t channels =
        parts.size() == 2 ? parse_count(parts[1], "the channel count of --raw") : 0;
    if (channels < 1 || channels > Description::max_channels) {
        throw UsageError(fmt::format(
            "--raw is {}, but must be TYPE:CHANNELS, like int16:384, with 1 to {} channels",
            excerpt(options.raw), Description::max_channels));
    }
    return std::make_unique<RawSource>(address, parse_type(parts[0]), channels, options.exact,
                                       context);
}

}  // namespace neuromode
