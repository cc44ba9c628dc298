// NumPy arrays of (samples), (samples, channels) or (trials, samples, channels).

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "files/fortran_rows.hpp"
#include "files/npy_header.hpp"
#include "kinds.hpp"
#include "recordings/array.hpp"

namespace neuromode {
namespace {

ArrayShape interpret(const std::vector<std::uint64_t>& shape, const std::string& name) {
    switch (shape.size()) {
        case 1:
            return {.samples = shape[0]};
        case 2:
            return {.samples = shape[0], .channels = shape[1]};
        case 3:
            return {.trials = shape[0], .samples = shape[1], .channels = shape[2]};
        default:
            throw Error(
                fmt::format("{}: its shape ({}) is not (samples), (samples, channels) or "
                            "(trials, samples, channels)",
                            name, fmt::join(shape, ", ")));
    }
}

class NpySource final : public Source {
public:
    NpySource(const std::string& path, bool exact, Context context)
        : file_(path, context.loop),
          context_(context),
          header_(read_npy_header(file_)),
          shape_(interpret(header_.shape, file_.name())),
          row_bytes_(shape_.channels * header_.type.size),
          rows_(shape_.trials * shape_.samples),
          exact_(exact) {
        if (shape_.channels > std::max<std::uint64_t>(2 * shape_.samples, 64) && rows_ > 0) {
            warn(
                fmt::format("its shape ({}) is read as {} samples of {} channels; if time runs "
                            "along the last axis, say so with --axes, or save the transpose",
                            fmt::join(header_.shape, ", "), shape_.samples, shape_.channels));
        }
        description_.channels = numbered_channels(shape_.channels, file_.name());
        if (header_.fortran_order && header_.shape.size() > 1) {
            fortran_.emplace(file_, shape_, header_.type.size);
        }
        check_size();
        description_.samples = rows_;
        description_.never_waits = file_.size().has_value();
        if (header_.shape.size() == 3 && shape_.samples > 0) {
            description_.trial_samples = shape_.samples;
        }
    }

    bool read(Block& block, std::size_t limit) override {
        if (next_row_ == rows_) {
            return false;
        }
        const std::uint64_t within_trial = next_row_ % shape_.samples;
        const std::size_t count =
            std::min<std::uint64_t>({limit, shape_.samples - within_trial, rows_ - next_row_});
        block.first_sample = next_row_;
        block.break_before = within_trial == 0 && next_row_ > 0;
        if (rows_left_) {
            block.resize(count, 1);
        } else {
            block.channels = shape_.channels;
            header_.type.decode(fortran_ ? fortran_->rows(next_row_, count) : read_rows(count),
                                block, exact_);
        }
        next_row_ = block.end_sample();
        return block.samples() > 0;
    }

    [[nodiscard]] std::optional<PlainRows> plain_rows() const override {
        return fortran_ ? std::nullopt : file_.plain_rows(header_.type, shape_.channels);
    }
    void leave_rows() override { rows_left_ = true; }

private:
    void warn(const std::string& text) { context_.reporter.warn(file_.name() + ": " + text); }

    void cut_to(std::uint64_t rows) {
        warn(fmt::format("the file is cut short; reading the {} whole samples of {} in its header",
                         rows, rows_));
        rows_ = rows;
    }

    void check_size() {
        const std::uint64_t promised = rows_ * row_bytes_;
        const auto size = file_.size();
        const std::uint64_t present = size ? *size - file_.position() : promised;
        if (present < promised && fortran_) {
            throw Error(
                fmt::format("{}: the file is cut short, with {} of {} bytes, and in Fortran "
                            "order that leaves whole channels missing",
                            file_.name(), present, promised));
        }
        if (present < promised) {
            cut_to(present / row_bytes_);
        } else if (present > promised) {
            warn(fmt::format("{} bytes follow the array and are not read", present - promised));
        }
    }

    std::span<char> read_rows(std::size_t count) {
        bytes_.resize(count * row_bytes_);
        const std::size_t got = file_.read(bytes_) / row_bytes_;
        if (got < count && !context_.loop.stopping()) {
            cut_to(next_row_ + got);
        }
        return std::span(bytes_).first(got * row_bytes_);
    }

    InputFile file_;
    Context context_;
    NpyHeader header_;
    ArrayShape shape_;
    std::size_t row_bytes_;
    std::uint64_t rows_;
    bool exact_;
    bool rows_left_ = false;
    std::optional<FortranRows> fortran_;
    std::vector<char> bytes_;
    std::uint64_t next_row_ = 0;
};

Stored with_axes(const std::string& path, const std::string& axes, Context context) {
    const auto file = std::make_shared<InputFile>(path, context.loop);
    const std::uint64_t size = file->known_size();
    NpyHeader header = read_npy_header(*file);
    bool cut = false;
    if (!header.shape.empty()) {
        std::uint64_t& slowest = header.fortran_order ? header.shape.back() : header.shape.front();
        std::uint64_t whole = (size - file->position()) / header.type.size;
        for (const std::uint64_t& length : header.shape) {
            whole /= &length == &slowest ? 1 : std::max<std::uint64_t>(length, 1);
        }
        if (whole > 0 && whole < slowest) {
            context.reporter.warn(
                fmt::format("{} is cut short: its axis of {} has only {} whole; reading those",
                            path, slowest, whole));
            slowest = whole;
            cut = true;
        }
    }
    const double bytes = value_count(header.shape) * static_cast<double>(header.type.size);
    if (const double rest = static_cast<double>(size - file->position()) - bytes;
        rest > 0 && !cut) {
        context.reporter.warn(
            fmt::format("{}: {} bytes follow the array and are not read", path, rest));
    }
    return rows_of(packed_array(path, header.shape, header.fortran_order, header.type,
                                [file](std::uint64_t offset, std::span<char> part) {
                                    file->read_at(file->position() + offset, part);
                                }),
                   axes, context.reporter);
}

}  // namespace

std::unique_ptr<Source> open_npy_source(const std::string& address, const SourceOptions& options,
                                        Context context) {
    if (!options.axes.empty()) {
        return open_stored(address,
                           {{"", [&] { return with_axes(address, options.axes, context); }}},
                           options, context);
    }
    return std::make_unique<NpySource>(address, options.exact, context);
}

}  // namespace neuromode
