#include "watch/course.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace neuromode {
namespace {

struct Range {
    void add(float value) {
        low = std::min(low, value);
        high = std::max(high, value);
    }
    [[nodiscard]] float width() const { return high - low; }

    float low = std::numeric_limits<float>::max();
    float high = std::numeric_limits<float>::lowest();
};

}  // namespace

void Course::add(const Segment& segment, double kept) {
    levels_.at(segments_ % span) = static_cast<float>(segment.level);
    deviations_.at(segments_ % span) = static_cast<float>(std::sqrt(segment.variance));
    ++segments_;
    // A signal that stands still by its nature, as a count or a staircase does, is seldom lively.
    lively_ += segment.longest_run <= 0.25 ? 1 : 0;
    repeats_ = repeats_ || segment.longest_run > 0;
    long_run_ = long_run_ || segment.longest_run >= 1;
    held_ = held_ || (long_run_ && lively_ >= 2 && 2 * lively_ >= segments_);

    if (sums_.segments++ == 0) {
        sums_.origin = segment.level;
    }
    const double level = segment.level - sums_.origin;
    sums_.weight = kept * sums_.weight + segment.count;
    sums_.levels = kept * sums_.levels + segment.count * level;
    sums_.level_squares = kept * sums_.level_squares + segment.count * level * level;
    sums_.within = kept * sums_.within + segment.count * segment.variance;
    sums_.sizes = kept * sums_.sizes + segment.sizes;
    sums_.squares = kept * sums_.squares + segment.squares;

    outliers_since_ += (sums_.segments >= 4 && is_ruled_by_few()) || outliers_since_ > 0 ? 1 : 0;
    drift_since_ = drifts() ? drift_since_ + 1 : 0;
    if (segment.longest_run >= 1 && 2 * lively_ >= segments_) {
        sums_ = {};  // The way to a rail and back is neither drift nor an outlier.
        outliers_since_ = 0;
    }
    if (segments_ >= span) {
        find_sudden_change();
    }
    outliers_ = outliers_ || outliers_since_ > side + 1;
    drift_ = drift_ || drift_since_ > side + 1;
}

double Course::least_variance() const {
    const auto known = std::span(deviations_).first(std::clamp<std::size_t>(segments_, 1, span));
    return std::pow(std::ranges::min(known), 2);
}

// (Σ |d|)² / (n Σ d²) is the share of the samples that carry the variance: 0.64 for a Gaussian.
bool Course::is_ruled_by_few() const {
    return sums_.sizes * sums_.sizes < 0.2 * sums_.weight * sums_.squares;
}

bool Course::drifts() const {
    const double between = sums_.level_squares * sums_.weight - sums_.levels * sums_.levels;
    return sums_.segments >= 4 && sums_.within > 0 && between > 3 * sums_.within * sums_.weight;
}

void Course::find_sudden_change() {
    const auto at = [this](const std::array<float, span>& values, std::size_t place) {
        return values.at((segments_ + place) % span);
    };
    const float before = at(deviations_, side - 1);
    const float after = at(deviations_, side + 1);
    if (std::abs(at(levels_, side + 1) - at(levels_, side - 1)) <= std::min(before, after) &&
        std::max(before, after) <= 2 * std::min(before, after)) {
        return;
    }
    std::array<Range, 2> levels;
    std::array<Range, 2> deviations;
    for (std::size_t half = 0; half < 2; ++half) {
        for (std::size_t i = 0; i < side; ++i) {
            levels.at(half).add(at(levels_, half * (side + 1) + i));
            deviations.at(half).add(at(deviations_, half * (side + 1) + i));
        }
    }
    if (std::min(deviations[0].low, deviations[1].low) == 0) {
        return;  // A rail.
    }
    const float jump = std::max(levels[1].low - levels[0].high, levels[0].low - levels[1].high);
    const bool step = jump > 3 * std::max(levels[0].width(), levels[1].width()) &&
                      jump > std::max(deviations[0].high, deviations[1].high);
    const bool rescaled =
        deviations[1].low > 2 * deviations[0].high || deviations[0].low > 2 * deviations[1].high;
    if (step || rescaled) {
        step_ = step_ || step;
        rescaled_ = rescaled_ || rescaled;
        sums_ = {};
        outliers_since_ = 0;
        drift_since_ = 0;
    }
}

void Course::tell(Symptoms& symptoms, bool ended) const {
    symptoms.deviation = std::sqrt(variance());
    symptoms.drift = drift_ || (ended && drift_since_ > 0);
    symptoms.outliers = outliers_ || (ended && (outliers_since_ > 0 || is_ruled_by_few()));
    symptoms.step = step_;
    symptoms.rescaled = rescaled_;
    symptoms.held = held_;
    symptoms.repeats = repeats_;
}

}  // namespace neuromode
