#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "neuromode/services/population.hpp"
#include "neuromode/services/read_all.hpp"
#include "population/raster_input.hpp"

namespace neuromode {

void check_raster_size(double rows, std::size_t cells) {
    if (!(rows * static_cast<double>(cells) <= Raster::max_values)) {
        throw Error(fmt::format(
            "{:.0f} bins of {} cells are over the limit of 2^30 values for a raster", rows, cells));
    }
}

void cut_into_trials(Raster& raster, std::optional<std::size_t> trial_bins, Reporter& reporter) {
    if (raster.trials > 1 && trial_bins && trial_bins != raster.bins) {
        throw UsageError("--trial-bins is for a recording in one piece, but this one has trials");
    }
    if (raster.trials != 1) {
        return;
    }
    const std::size_t rows = raster.bins;
    if (trial_bins && (*trial_bins < 1 || *trial_bins > rows)) {
        throw UsageError(
            fmt::format("--trial-bins must be from 1 to the {} bins that there are", rows));
    }
    raster.bins = trial_bins.value_or((rows + 9) / 10);
    raster.trials = (rows + raster.bins - 1) / raster.bins;
    raster.values.resize(raster.trials * raster.bins * raster.cells.size(), no_value);
    if (!trial_bins) {
        reporter.note(fmt::format(
            "there are no trials, so the recording is cut into {} of {} bins; for a repeated "
            "stimulus, give its length with --trial-bins",
            raster.trials, raster.bins));
    }
}

Population read_population(Source& source, std::optional<std::size_t> trial_bins, Context context) {
    const Description& stream = source.description();
    const std::size_t cells = stream.channels.size();
    Raster raster{.cells = stream.names()};
    std::vector<float>& values = raster.values;
    check_raster_size(static_cast<double>(stream.samples.value_or(0)), cells);
    values.reserve(stream.samples.value_or(0) * cells);
    std::vector<std::size_t> starts = {0};
    std::uint64_t next = stream.first_sample;
    drain_whole(source, context.loop, [&](const Block& block) {
        const std::uint64_t missing = block.break_before ? 0 : block.first_sample - next;
        const std::size_t rows = values.size() / cells;
        check_raster_size(static_cast<double>(rows + missing + block.samples()), cells);
        if (block.break_before && rows > 0) {
            starts.push_back(rows);
        }
        values.resize(values.size() + missing * cells, no_value);
        values.insert(values.end(), block.values.begin(), block.values.end());
        next = block.end_sample();
    });
    if (values.empty()) {
        throw Error("the source has no samples");
    }
    if (stream.marks_silence) {
        std::ranges::replace_if(values, is_silence, no_value);
    }
    raster.trials = starts.size();
    starts.push_back(values.size() / cells);
    for (std::size_t trial = 0; trial < raster.trials; ++trial) {
        raster.bins = std::max(raster.bins, starts[trial + 1] - starts[trial]);
    }
    if (raster.trials * raster.bins != starts.back()) {
        check_raster_size(static_cast<double>(raster.trials) * static_cast<double>(raster.bins),
                          cells);
        std::vector<float> padded(raster.trials * raster.bins * cells, no_value);
        for (std::size_t trial = 0; trial < raster.trials; ++trial) {
            std::copy_n(values.data() + starts[trial] * cells,
                        (starts[trial + 1] - starts[trial]) * cells,
                        &padded[trial * raster.bins * cells]);
        }
        values = std::move(padded);
    }
    cut_into_trials(raster, trial_bins, context.reporter);
    return {std::move(raster), stream.rate};
}

}  // namespace neuromode
