#include "files/file_sink.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "files/sample_type.hpp"

namespace neuromode {
namespace {

/// One wrong sample number must not fill the disk: a gap gets at most this many NaN values.
constexpr std::uint64_t most_gap_values = std::uint64_t{1} << 26U;

}  // namespace

FileSink::FileSink(const std::string& path, const SinkOptions& options, Reporter& reporter)
    : file_(path), reporter_(reporter), silent_value_(options.silence_as_nan ? no_value : 0) {}

void FileSink::start(const Description& description) {
    description_ = description;
    next_sample_ = description.first_sample;
    write_header();
}

void FileSink::write_rows(std::span<const float> values) {
    file_.append({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
}

void FileSink::add_rows(std::span<const float> values) {
    write_rows(values);
    rows_ += values.size() / width();
    note_rows();
}

void FileSink::add_block(const Block& block) {
    const float silent = description_.marks_silence ? silent_value_ : silence;
    if (writers_) {
        file_.let_append(block.samples() * width() * sizeof(float),
                         [&](std::uint64_t offset) { writers_->write(offset, silent); });
        rows_ += block.samples();
        note_rows();
        return;
    }
    // In pieces, so that the system copies them from the cache.
    const std::size_t piece = (1 + 65536 / width()) * width();
    for (std::size_t first = 0; first < block.values.size(); first += piece) {
        add_rows(as_stored(
            std::span(block.values).subspan(first, std::min(piece, block.values.size() - first)),
            silent, plain_));
    }
}

void FileSink::fill_gap(std::uint64_t missing) {
    const std::size_t width = this->width();
    if (missing > most_gap_values / width) {
        reporter_.warn(
            fmt::format("{}: the {} samples missing from sample {} on are too many to "
                        "write out; row {} alone stands for them",
                        file_.name(), missing, next_sample_, rows_));
        missing = 1;
    }
    const std::uint64_t rows_at_once = std::min<std::uint64_t>(missing, 1 + 65536 / width);
    const std::vector<float> filler(rows_at_once * width,
                                    description_.is_stimulus ? silent_value_ : no_value);
    for (std::uint64_t done = 0; done < missing; done += rows_at_once) {
        add_rows(std::span(filler).first(std::min(rows_at_once, missing - done) * width));
    }
    nan_rows_ += description_.is_stimulus ? 0 : missing;
}

void FileSink::write(const Block& block) {
    if (block.first_sample > next_sample_) {
        fill_gap(block.first_sample - next_sample_);
    } else if (block.break_before && rows_ > 0) {
        const auto trial = description_.trial_samples;
        ++(trial && block.first_sample % *trial == 0 ? trial_breaks_ : other_breaks_);
    }
    if (block.samples() > 0) {
        add_block(block);
    }
    next_sample_ = block.end_sample();
}

bool is_worth_committing(OutputFile& file, std::uint64_t rows, bool failed, Reporter& reporter) {
    std::error_code ignored;
    const bool would_replace =
        !file.partial().empty() && std::filesystem::exists(file.name(), ignored);
    if (rows == 0 && (would_replace || failed)) {
        file.discard();
        if (!failed) {
            reporter.warn(file.name() + " is left as it was, because there were no samples");
        }
        return false;
    }
    if (failed && !file.partial().empty()) {
        reporter.warn(fmt::format("the {} samples before the failure are in {}", rows,
                                  file.partial().string()));
    }
    return !failed;
}

void FileSink::finish(const std::string& failure) {
    if (!is_worth_committing(file_, rows_, !failure.empty(), reporter_)) {
        return;
    }
    if (writers_) {
        writers_->flush();
    }
    const std::uint64_t unmarked = other_breaks_ + (write_ending() ? 0 : trial_breaks_);
    file_.commit();
    if (nan_rows_ > 0) {
        reporter_.warn(fmt::format("{}: {} rows are NaN, in place of missing samples", file_.name(),
                                   nan_rows_));
    }
    if (unmarked > 0) {
        reporter_.warn(fmt::format("{} does not show the {} breaks between trials or runs",
                                   file_.name(), unmarked));
    }
}

}  // namespace neuromode
