#pragma once

// Where `classify` gets its filters.

#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"

namespace neuromode::cli {

struct MeasuredFilter {
    std::string name;
    std::vector<double> taps;  ///< Newest first.
};

struct MeasuredFilters {
    std::vector<MeasuredFilter> filters;
    std::optional<double> rate;
    std::optional<std::size_t> spikes;  ///< Behind a spike-triggered average.
};

struct MeasuredArguments {
    void declare(Command& command);
    /// From a filters file, a table of taps, or a stimulus and spike times.
    [[nodiscard]] MeasuredFilters read(Context context) const;

    SourcePlan source;
    std::optional<bool> newest_first;
    std::optional<bool> in_rows;
    std::string spikes;
    std::optional<double> spike_unit;  ///< In seconds; 0 for samples.
    std::string window;
};

}  // namespace neuromode::cli
