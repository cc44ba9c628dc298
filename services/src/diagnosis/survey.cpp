#include "neuromode/services/survey.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "neuromode/services/pictures.hpp"

namespace neuromode {
namespace {

constexpr std::size_t most_traced = std::size_t{1} << 19U;
constexpr std::size_t most_points = 600;

/// The lowest and the highest value of each stretch, so that no spike is lost from the picture.
Series envelope(const std::vector<float>& trace, double step) {
    Series series{.colour = 0};
    const std::size_t stride = 1 + trace.size() / most_points;
    for (std::size_t first = 0; first < trace.size(); first += stride) {
        double low = no_value;
        double high = no_value;
        for (const float value :
             std::span(trace).subspan(first, std::min(stride, trace.size() - first))) {
            low = std::fmin(low, value);
            high = std::fmax(high, value);
        }
        series.x.insert(series.x.end(), 2, static_cast<double>(first) * step);
        series.y.insert(series.y.end(), {low, high});
    }
    return series;
}

/// The one-sided density. Bins that a logarithmic axis would crowd together give their highest.
Series density_line(const Spectrum& spectrum, double rate) {
    Series series{.colour = 0};
    for (std::size_t bin = 1; bin < spectrum.density.size();) {
        const auto some = std::span(spectrum.density)
                              .subspan(bin, std::min(1 + bin / 150, spectrum.density.size() - bin));
        series.x.push_back(spectrum.frequency(bin) * rate);
        series.y.push_back(2 * std::ranges::max(some) / rate);
        bin += some.size();
    }
    return series;
}

/// Ten samples to a cycle let the default window hold two cycles.
double decimation_for(const std::vector<std::vector<double>>& peaks, double rate) {
    std::vector<double> firsts;
    for (const std::vector<double>& own : peaks) {
        if (!own.empty()) {
            firsts.push_back(own.front());
        }
    }
    std::ranges::sort(firsts);
    return firsts.empty() ? 1 : std::round(rate / (10 * firsts[firsts.size() / 2]));
}

}  // namespace

Survey::Survey(Description source, double seconds)
    : source_(std::move(source)),
      wanted_(static_cast<std::uint64_t>(std::clamp(
          seconds * source_.rate.value_or(1000), 1.0,
          static_cast<double>(max_values) / static_cast<double>(source_.channels.size())))),
      watch_(source_.channels.size(), source_.rate, std::numeric_limits<double>::infinity()),
      rails_(source_.channels.size()),
      traces_(std::min(max_spectra, source_.channels.size())) {}

void Survey::add(const Block& block) {
    block.slice(0, std::min<std::uint64_t>(block.samples(), wanted_ - samples_), part_);
    watch_.add(part_);
    rails_.add(part_);
    for (std::size_t t = 0; t < part_.samples() && samples_ + t < most_traced; ++t) {
        for (std::size_t channel = 0; channel < traces_.size(); ++channel) {
            traces_[channel].push_back(part_.row(t)[channel]);
        }
    }
    for (const Event& event : block.events) {
        const double row =
            static_cast<double>(samples_) +
            static_cast<double>(static_cast<std::int64_t>(event.sample - block.first_sample));
        if (event.is_onset() && marks_.size() < 100'000 && row >= 0 &&
            row < static_cast<double>(traces_.front().size())) {
            marks_.emplace_back(row / source_.rate.value_or(1), event.name);
        }
    }
    samples_ += part_.samples();
}

Survey::Result Survey::result() const {
    const double rate = source_.rate.value_or(1);
    Result result;
    double oversampling = 1;
    for (std::size_t channel = 0; channel < source_.channels.size(); ++channel) {
        const Symptoms symptoms = watch_.symptoms(channel, true);
        result.concerns.add(symptoms, source_.channels[channel].name, source_.rate);
        oversampling = std::max(oversampling, static_cast<double>(symptoms.oversampling));
        if (channel >= traces_.size()) {
            continue;
        }
        // Segments of about two seconds, but at least eight of them.
        const double length = std::min(2 * source_.rate.value_or(512),
                                       static_cast<double>(traces_[channel].size()) / 8);
        result.spectra.emplace_back(
            traces_[channel], std::bit_ceil(static_cast<std::size_t>(std::max(16.0, length))));
        const double bin = result.spectra.back().frequency(1) * rate;
        std::vector<double>& peaks = result.peaks.emplace_back();
        for (const double peak : result.spectra.back().peaks()) {
            const bool hum = symptoms.mains > 0 && peak * rate > symptoms.mains / 2 &&
                             std::abs(std::remainder(peak * rate, symptoms.mains)) < 1 + bin;
            if (!hum && peaks.size() < 3) {
                peaks.push_back(peak * rate);
            }
        }
    }
    for (const std::size_t channel : rails_.railed()) {
        if (watch_.symptoms(channel, true).repeats) {
            result.concerns.add_railed(source_.channels[channel].name);
        }
    }
    const double decimation = std::max(decimation_for(result.peaks, rate), oversampling);
    for (const Concern& concern : result.concerns.all()) {
        if (!concern.flag.empty() &&
            std::ranges::find(result.flags, concern.flag) == result.flags.end() &&
            concern.cause != "oversampled") {
            result.flags.push_back(concern.flag);
        }
    }
    if (decimation >= 2) {
        result.flags.push_back(fmt::format("--decimate {:g}", std::min(decimation, 1e4)));
    }
    return result;
}

Figure Survey::draw(const Result& result) const {
    const double rate = source_.rate.value_or(1);
    Figure figure{.columns = 2};
    for (std::size_t channel = 0; channel < std::min(most_pictured, traces_.size()); ++channel) {
        const Channel& own = source_.channels[channel];
        const std::string unit = own.unit.empty() ? "value" : own.unit;
        figure.panels.push_back({own.name,
                                 {source_.rate ? "time (s)" : "time (samples)"},
                                 {unit},
                                 {envelope(traces_[channel], 1 / rate)}});
        add_marks(figure.panels.back(), marks_);
        const Spectrum& spectrum = result.spectra[channel];
        Panel panel{own.name + ": spectrum",
                    {source_.rate ? "frequency (Hz)" : "frequency (cycles/sample)", true},
                    {unit + (source_.rate ? "² / Hz" : "² / (cycles/sample)"), true},
                    {density_line(spectrum, rate)}};
        for (const double peak : result.peaks[channel]) {
            const auto bin =
                static_cast<std::size_t>(std::lround(peak / rate / spectrum.frequency(1)));
            panel.series.push_back({fmt::format("{:.3g}{}", peak, source_.rate ? " Hz" : ""),
                                    {peak},
                                    {2 * spectrum.density[bin] / rate},
                                    Style::dots});
        }
        figure.panels.push_back(std::move(panel));
    }
    return figure;
}

}  // namespace neuromode
