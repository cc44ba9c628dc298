#include "watch/probes.hpp"

#include <cmath>
#include <complex>
#include <limits>
#include <numbers>

#include "channels/passes.hpp"

namespace neuromode {

Probes::Probes(std::size_t channels, const std::vector<double>& frequencies,
               const Schedule& schedule)
    : schedule_(schedule),
      probes_(frequencies.size()),
      weights_(schedule.length * 2 * probes_),
      sums_(channels, 2 + 2 * probes_),
      powers_(channels * (1 + probes_)) {
    constexpr double turn = 2 * std::numbers::pi;
    const auto length = static_cast<double>(schedule.length);
    for (std::size_t probe = 0; probe < probes_; ++probe) {
        const auto step =
            std::polar(1.0, turn * frequencies[probe] * static_cast<double>(schedule.stride));
        const auto taper_step = std::polar(1.0, turn / length);
        std::complex<double> phasor = 1 / std::sqrt(1.5 * length);  // The taper's Σ w² is 1.5 n.
        std::complex<double> taper = 1;
        for (std::size_t row = 0; row < schedule.length;
             ++row, phasor *= step, taper *= taper_step) {
            const std::complex<double> weight = (1 - taper.real()) * phasor;
            weights_[2 * (row * probes_ + probe)] = static_cast<float>(weight.real());
            weights_[2 * (row * probes_ + probe) + 1] = static_cast<float>(weight.imag());
        }
    }
}

bool Probes::add(std::span<const float> rows) {
    const std::size_t samples = rows.size() / sums_.channels();
    const std::size_t looks_before = looks_;
    for (; wait_ < samples; wait_ += schedule_.stride) {
        const std::span<const float> row = rows.subspan(wait_ * sums_.channels());
        if (row_ == 0) {
            sums_.fill(1, 2 + 2 * probes_, 0);
            for (std::size_t channel = 0; channel < sums_.channels(); ++channel) {
                sums_.at(channel, 0) = row[channel];
            }
        }
        channels::correlate(sums_, std::span(weights_).subspan(row_ * 2 * probes_, 2 * probes_),
                            row);
        if (++row_ == schedule_.length) {
            finish_look();
        }
    }
    wait_ -= samples;
    return looks_ > looks_before;
}

void Probes::finish_look() {
    constexpr double kept = 0.85;
    bool seen = false;
    for (std::size_t channel = 0; channel < sums_.channels(); ++channel) {
        if (sums_.at(channel, 1) > static_cast<float>(schedule_.length) / 2) {
            continue;
        }
        seen = true;
        const auto own = std::span(powers_).subspan(channel * (1 + probes_), 1 + probes_);
        own[0] = kept * own[0] + 1;
        for (std::size_t probe = 0; probe < probes_; ++probe) {
            own[1 + probe] = kept * own[1 + probe] +
                             std::norm(std::complex<double>(sums_.at(channel, 2 + 2 * probe),
                                                            sums_.at(channel, 3 + 2 * probe)));
        }
    }
    row_ = 0;
    looks_ += seen ? 1 : 0;
    if (looks_ >= first_looks) {
        wait_ += (schedule_.period - 1) * schedule_.length * schedule_.stride;
    }
}

double Probes::density(std::size_t channel, std::size_t probe) const {
    const double weight = powers_[channel * (1 + probes_)];  // It passes 3 with the fourth look.
    return weight > 3 ? powers_[channel * (1 + probes_) + 1 + probe] / weight
                      : std::numeric_limits<double>::quiet_NaN();
}

}  // namespace neuromode
