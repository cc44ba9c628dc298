#pragma once

// Text that an instrument's program exported: a plain table, with a header and remarks of its own.

#include <optional>
#include <string>
#include <vector>

#include "neuromode/streams/description.hpp"
#include "text/line_reader.hpp"

namespace neuromode {

/// What is special about a file from LabChart, pCLAMP (ATF), OpenSignals or Mind Monitor. For any
/// other file it does nothing.
class Export {
public:
    enum class Content { row, remark, new_block };

    /// Looks at the file's first lines, and removes the instrument's header from them.
    Export(std::string file, std::vector<Line>& head);

    /// Says what a line below the header is, and cuts any remark off a row. Throws Error for a new
    /// block with other channels or another rate.
    Content clean(Line& line) const;

    [[nodiscard]] bool is_labchart() const { return labchart_; }

    std::optional<double> rate;
    std::optional<char> separator;
    std::vector<Channel> channels;  ///< Empty unless the instrument's header names them.
    std::string remark_name;        ///< Of a last column of remarks, which `clean` cuts off.

private:
    bool take_labchart(std::vector<Line>& head);
    bool take_axon(std::vector<Line>& head);
    bool take_open_signals(std::vector<Line>& head);
    bool take_remark_column(std::vector<Line>& head);
    Content clean_labchart(Line& line) const;
    Content clean_remark_column(Line& line) const;

    std::string file_;
    bool labchart_ = false;
    std::vector<std::string> converted_units_;  ///< LabChart's `UnitName` of each channel.
    std::size_t remark_column_ = 0;  ///< The index of a last column that only some rows have.
    std::uint64_t header_line_ = 0;
};

}  // namespace neuromode
