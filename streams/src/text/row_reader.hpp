#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "numbering.hpp"
#include "text/export.hpp"
#include "text/signals.hpp"

namespace neuromode {

struct TextRow {
    std::uint64_t line = 0;
    std::vector<double> values;  ///< Of the signals.
    Mark mark{};                 ///< From the clock's column, if there is one.
    bool new_trial = false;
};

/// The rows of a text file or pipe as numbers. The first lines decide how the rest is read.
class RowReader {
public:
    RowReader(const std::string& path, const SourceOptions& options, Context context);

    /// Whether `next` would return at once, now or within `patience`.
    [[nodiscard]] bool ready(Clock::duration patience = {});
    /// False at the end, and if `may_wait` is false and no row has come. Throws Error for a row
    /// that cannot be read.
    bool next(TextRow& row, bool may_wait);

    [[nodiscard]] const InputFile& file() const { return file_; }
    [[nodiscard]] const std::vector<Channel>& channels() const { return signals_.channels; }
    [[nodiscard]] std::optional<double> rate() const;
    [[nodiscard]] const std::optional<RowClock>& clock() const { return clock_; }
    void warn(std::uint64_t line, const std::string& text);

private:
    [[nodiscard]] Table find_layout(TextOptions options);
    void preview_head();
    bool next_line(bool may_wait);
    bool check_width();
    bool read_values(std::vector<double>& values);
    [[nodiscard]] bool starts_trial();

    InputFile file_;
    Context context_;
    LineReader lines_;
    std::vector<Line> head_;
    Export export_;
    Table table_;
    std::vector<Role> roles_;
    Signals signals_;
    std::optional<RowClock> clock_;
    NumberReader numbers_;
    std::vector<std::size_t> trial_columns_;
    std::vector<std::size_t> empty_columns_;
    std::optional<std::size_t> shortest_ending_;  ///< The last cell's length in the first rows.

    std::size_t next_in_head_ = 0;
    Line line_;
    Cells cells_;
    std::uint64_t rows_ = 0;
    std::string trial_;
    bool new_block_ = false;
    std::uint64_t empty_row_ = 0;
    bool warned_of_empty_row_ = false;
    bool told_of_remarks_ = false;
};

}  // namespace neuromode
