#include "plot/scale.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace neuromode {
namespace {

std::string tick_label(double value) {
    std::string text = fmt::format("{:.6g}", value + 0.0);
    for (const std::string_view padded : {"e-0", "e+0"}) {
        if (const std::size_t at = text.find(padded); at != std::string::npos) {
            text.replace(at, 3, padded == "e-0" ? "e-" : "e");
        }
    }
    return text.starts_with('-') ? "−" + text.substr(1) : text;
}

}  // namespace

Scale::Scale(const Axis& axis, const std::vector<double>& values, double first_pixel,
             double last_pixel)
    : axis_(axis),
      low_(std::numeric_limits<double>::infinity()),
      high_(-low_),
      first_pixel_(first_pixel),
      last_pixel_(last_pixel) {
    for (const double value : values) {
        if (const double flat = flattened(value); std::abs(flat) < 1e300) {
            low_ = std::min(low_, flat);
            high_ = std::max(high_, flat);
        }
    }
    if (low_ > high_) {
        low_ = high_ = 0;
    }
    const double size = std::max(std::abs(low_), std::abs(high_));
    double margin = high_ - low_ > 1e-9 * size + 1e-290 ? 0.05 * (high_ - low_)
                                                        : (size > 1e-290 ? 0.1 * size : 1);
    if (!axis.categories.empty()) {
        margin = 0.6;
    }
    low_ -= margin;
    high_ += margin;
}

double Scale::flattened(double value) const {
    return axis_.logarithmic ? std::log10(value) : value;
}

double Scale::operator()(double value) const {
    return first_pixel_ + (flattened(value) - low_) / (high_ - low_) * (last_pixel_ - first_pixel_);
}

std::vector<Scale::Tick> Scale::ticks() const {
    std::vector<Tick> ticks;
    for (const std::string& category : axis_.categories) {
        ticks.push_back({static_cast<double>(ticks.size()), category});
    }
    if (!ticks.empty()) {
        return ticks;
    }
    // 1, 2 or 5 times a power of ten, for at most six ticks.
    const double least = (high_ - low_) / 6;
    double step = std::pow(10, std::floor(std::log10(least)));
    step *= 2 * step >= least ? 2 : (5 * step >= least ? 5 : 10);
    if (axis_.whole_numbers || (axis_.logarithmic && high_ - low_ > 2)) {
        step = std::max(step, 1.0);
    }
    for (double multiple = std::ceil(low_ / step); multiple * step <= high_; ++multiple) {
        const double value = axis_.logarithmic ? std::pow(10, multiple * step) : multiple * step;
        ticks.push_back({value, axis_.logarithmic && step < 1 ? fmt::format("{:.2g}", value)
                                                              : tick_label(value)});
    }
    return ticks;
}

}  // namespace neuromode
