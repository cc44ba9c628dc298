#pragma once

#include <string>
#include <vector>

#include "neuromode/services/plot.hpp"

namespace neuromode {

/// Maps an axis's values onto pixels, and chooses its ticks.
class Scale {
public:
    struct Tick {
        double value;
        std::string label;
    };

    /// Covers `values` between the two pixels.
    Scale(const Axis& axis, const std::vector<double>& values, double first_pixel,
          double last_pixel);

    /// Not finite for a value that the axis cannot show.
    [[nodiscard]] double operator()(double value) const;
    [[nodiscard]] bool spans_zero() const { return !axis_.logarithmic && low_ < 0 && high_ > 0; }
    [[nodiscard]] std::vector<Tick> ticks() const;

private:
    [[nodiscard]] double flattened(double value) const;

    const Axis& axis_;
    double low_;
    double high_;
    double first_pixel_;
    double last_pixel_;
};

}  // namespace neuromode
