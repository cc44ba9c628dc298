#include "neuromode/services/health.hpp"

#include <algorithm>
#include <cmath>

namespace neuromode {

void LatencyHistogram::add(double seconds) {
    const double bin = std::ceil(per_octave * std::log2(std::max(seconds * 1e6, 1.0)));
    ++counts_.at(static_cast<std::size_t>(std::min(bin, static_cast<double>(counts_.size() - 1))));
    ++total_;
    max_ = std::max(max_, seconds);
}

double LatencyHistogram::percentile(double fraction) const {
    double below = 0;
    for (std::size_t bin = 0; bin < counts_.size(); ++bin) {
        below += static_cast<double>(counts_.at(bin));
        if (below >= fraction * static_cast<double>(total_)) {
            return std::min(max_, 1e-6 * std::exp2(static_cast<double>(bin) / per_octave));
        }
    }
    return max_;
}

}  // namespace neuromode
