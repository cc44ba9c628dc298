#pragma once

#include <boost/random/normal_distribution.hpp>
#include <cmath>

#include "neuromode/base/random.hpp"

namespace neuromode {

class Random : public SplitMix {
public:
    using SplitMix::SplitMix;

    double normal() { return boost::random::normal_distribution<double>()(*this); }
    double exponential(double mean) { return -mean * std::log1p(-uniform(0, 1)); }
};

}  // namespace neuromode
