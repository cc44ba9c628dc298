#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kinds.hpp"
#include "neuromode/streams/output_file.hpp"

namespace neuromode {

/// Writes bare float32, and is what all formats without sample numbers share. A missing sample
/// becomes a row of NaN, so that row n stays sample n and a replay breaks where the live stream
/// did. It holds nothing back, so a killed process leaves all that it was given in the partial
/// file.
class FileSink : public FileWriter {
public:
    FileSink(const std::string& path, const SinkOptions& options, Reporter& reporter);

    void start(const Description& description) final;
    void write(const Block& block) final;
    void finish(const std::string& failure) final;

    [[nodiscard]] std::string plain_file() const final {
        return is_plain() ? file_.partial().string() : "";
    }
    void leave_rows(const RowWriters& writers) final { writers_ = writers; }

protected:
    /// Whether `write_rows` is left as it is, which appends the floats.
    [[nodiscard]] virtual bool is_plain() const { return true; }
    virtual void write_header() {}
    /// During this call, rows() does not yet count the rows in `values`.
    virtual void write_rows(std::span<const float> values);
    /// Called whenever rows() has grown.
    virtual void note_rows() {}
    /// Completes the file, and says whether it shows where the description's trials begin.
    virtual bool write_ending() { return false; }

    [[nodiscard]] OutputFile& file() { return file_; }
    [[nodiscard]] const Description& description() const { return description_; }
    [[nodiscard]] std::uint64_t rows() const { return rows_; }
    [[nodiscard]] std::size_t width() const {
        return writers_ ? writers_->channels : description_.channels.size();
    }

private:
    void add_rows(std::span<const float> values);
    void add_block(const Block& block);
    void fill_gap(std::uint64_t missing);

    OutputFile file_;
    Reporter& reporter_;
    float silent_value_;
    std::optional<RowWriters> writers_;
    std::vector<float> plain_;
    Description description_;
    std::uint64_t next_sample_ = 0;
    std::uint64_t rows_ = 0;
    std::uint64_t nan_rows_ = 0;
    std::uint64_t trial_breaks_ = 0;
    std::uint64_t other_breaks_ = 0;
};

/// If not, it has discarded an empty file or said where the samples before a failure are.
[[nodiscard]] bool is_worth_committing(OutputFile& file, std::uint64_t rows, bool failed,
                                       Reporter& reporter);

}  // namespace neuromode
