#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "neuromode/core/signal_watch.hpp"

namespace neuromode {

/// A stretch of one channel, about a second long.
struct Segment {
    double count;     ///< Of the samples that were numbers.
    double level;     ///< Their mean.
    double variance;  ///< About that mean.
    double sizes;  ///< Σ |d| and Σ d², with d the departure from the level of the segment before.
    double squares;
    double longest_run;  ///< Of repeats of one value, as a share of what counts as a rail.
};

/// Follows one channel's level and scale from segment to segment, and tells drift, steps, changes
/// of scale, outliers and rails apart.
class Course {
public:
    /// `kept` is the weight that the neurons leave a segment once the next has come.
    void add(const Segment& segment, double kept);
    /// Sets the symptoms that are its concern.
    void tell(Symptoms& symptoms, bool ended) const;
    [[nodiscard]] double variance() const {
        return sums_.weight > 0 ? sums_.within / sums_.weight : 0;
    }
    /// That of the calmest of the last segments, which an artefact does not raise.
    [[nodiscard]] double least_variance() const;

private:
    /// A sudden change must stand out against this many segments on either side of it.
    static constexpr std::size_t side = 8;
    static constexpr std::size_t span = 2 * side + 1;

    /// Weighted as the neurons weigh their samples.
    struct Sums {
        double weight = 0;
        double origin = 0;  ///< Of the levels.
        double levels = 0;
        double level_squares = 0;
        double within = 0;
        double sizes = 0;
        double squares = 0;
        std::uint64_t segments = 0;
    };

    void find_sudden_change();
    [[nodiscard]] bool is_ruled_by_few() const;
    [[nodiscard]] bool drifts() const;

    std::array<float, span> levels_{};
    std::array<float, span> deviations_{};
    Sums sums_;
    std::uint64_t segments_ = 0;
    std::uint64_t lively_ = 0;  ///< Segments with hardly any repeats.
    // A step looks like outliers and like drift at first. These count the segments since then.
    std::uint32_t outliers_since_ = 0;
    std::uint32_t drift_since_ = 0;
    bool drift_ = false;
    bool outliers_ = false;
    bool step_ = false;
    bool rescaled_ = false;
    bool repeats_ = false;
    bool long_run_ = false;
    bool held_ = false;
};

}  // namespace neuromode
