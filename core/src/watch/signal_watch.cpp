#include "neuromode/core/signal_watch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "channels/passes.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/conditioning.hpp"
#include "watch/course.hpp"
#include "watch/probes.hpp"

namespace neuromode {
namespace {

using channels::Tallied;

/// Each harmonic is probed at these multiples: both kinds of mains, with a neighbour on either
/// side.
constexpr std::array mains_probes = {45.0, 50.0, 55.0, 60.0, 65.0};
/// In cycles for each sample, an octave apart.
constexpr std::array band_probes = {0.44, 0.22, 0.11, 0.055, 0.0275};

std::vector<double> hum_frequencies(double rate) {
    std::vector<double> frequencies;
    for (int harmonic = 1; harmonic <= 3; ++harmonic) {
        // A decimator lets hum fold back from up to three quarters of its rate. At that rate a
        // harmonic is left out, since a rhythm that it might fold onto is the likelier cause.
        if (harmonic == 1 ? 60 < 0.75 * rate : harmonic * 60 < 0.5 * rate) {
            for (const double hertz : mains_probes) {
                frequencies.push_back(harmonic * hertz / rate);
            }
        }
    }
    return frequencies;
}

}  // namespace

struct SignalWatch::State {
    State(std::size_t channels, std::optional<double> hertz, double memory)
        : rate(hertz.value_or(0)),
          segment_length(
              static_cast<std::size_t>(std::clamp(hertz.value_or(1000), 250.0, 65536.0))),
          kept(std::exp(-static_cast<double>(segment_length) / memory)),
          rail(rail_samples(hertz)),
          tallies(channels, Tallied::rows),
          courses(channels),
          found(channels),
          band(channels, {band_probes.begin(), band_probes.end()}, {512, 1, 256}) {
        tallies.fill(Tallied::pivot, no_value);
        tallies.fill(Tallied::previous, no_value);
        if (!hum_probes.empty() && rate < 1e9) {
            const double stride = std::max(1.0, std::floor(rate / 500));
            hum.emplace(
                channels, hum_probes,
                Probes::Schedule{static_cast<std::size_t>(rate / stride / 2),
                                 static_cast<std::size_t>(stride),
                                 static_cast<std::size_t>(std::clamp(256 / stride, 16.0, 64.0))});
        }
    }

    /// Nothing, if too few of its samples were numbers.
    [[nodiscard]] std::optional<Segment> segment(std::size_t channel) const {
        const double count = tallies.at(channel, Tallied::count);
        const double squares = tallies.at(channel, Tallied::squares);
        if (count < 25 || !std::isfinite(squares)) {
            return std::nullopt;
        }
        const double mean = tallies.at(channel, Tallied::sum) / count;
        const double longest = tallies.at(channel, Tallied::longest);
        return Segment{count,
                       tallies.at(channel, Tallied::pivot) + mean,
                       longest + 1 >= count ? 0 : std::max(0.0, squares / count - mean * mean),
                       tallies.at(channel, Tallied::sizes),
                       squares,
                       longest / rail};
    }

    void finish_segment() {
        for (std::size_t channel = 0; channel < courses.size(); ++channel) {
            if (const std::optional<Segment> ended = segment(channel)) {
                courses[channel].add(*ended, kept);
                tallies.at(channel, Tallied::pivot) = static_cast<float>(ended->level);
                judge_spectrum(channel, courses[channel], found[channel]);
            }
        }
        new_hum = new_band = false;
        tallies.fill(Tallied::count, Tallied::rows, 0);
        tallied = 0;
    }

    /// The density next to a line, or 0 where sampling has folded that frequency onto the line's
    /// own.
    [[nodiscard]] double beside(std::size_t channel, std::size_t line,
                                std::size_t neighbour) const {
        const double apart = std::remainder(hum_probes[line] + hum_probes[neighbour], 1) * rate;
        return std::abs(apart) < 4 ? 0 : hum->density(channel, neighbour);
    }

    void find_hum(std::size_t channel, double variance, Symptoms& symptoms) const {
        double strongest = 0.003 * variance;
        for (std::size_t probe = 0; hum && variance > 0 && probe < hum_probes.size(); ++probe) {
            const double mains = mains_probes.at(probe % mains_probes.size());
            if (mains != 50 && mains != 60) {
                continue;
            }
            const double line = hum->density(channel, probe);
            if (line > 20 * std::max(beside(channel, probe, probe - 1),
                                     beside(channel, probe, probe + 1)) &&
                hum->line_variance(line) > strongest) {
                strongest = hum->line_variance(line);
                symptoms.mains = mains;
                const std::size_t harmonic = 1 + probe / mains_probes.size();
                symptoms.hum = mains * static_cast<double>(harmonic);
            }
        }
    }

    void find_empty_band(std::size_t channel, double variance, Symptoms& symptoms) const {
        for (std::size_t probe = 0;
             probe < band_probes.size() && band.density(channel, probe) < 3e-5 * variance;
             ++probe) {
            symptoms.oversampling = std::max(symptoms.oversampling, std::size_t{2} << probe);
        }
    }

    /// A look is compared only with the variance of its own time.
    void judge_spectrum(std::size_t channel, const Course& course, Symptoms& symptoms) const {
        if (new_hum) {
            find_hum(channel, course.variance(), symptoms);
        }
        if (new_band) {
            find_empty_band(channel, course.least_variance(), symptoms);
        }
    }

    double rate;
    std::vector<double> hum_probes = hum_frequencies(rate);
    std::size_t segment_length;
    double kept;
    double rail;
    channels::ChannelState<float> tallies;
    std::size_t tallied = 0;
    std::vector<Course> courses;
    std::vector<Symptoms> found;  ///< By the probes.
    Probes band;
    std::optional<Probes> hum;
    bool new_hum = false;  ///< A look has ended in this segment.
    bool new_band = false;
    std::uint64_t next_sample = 0;
};

SignalWatch::SignalWatch(std::size_t channels, std::optional<double> rate, double memory)
    : state_(std::make_unique<State>(channels, rate, memory)) {}

SignalWatch::~SignalWatch() = default;

void SignalWatch::add(const Block& block) {
    State& state = *state_;
    check_block_width(block, state.courses.size());
    if (std::exchange(state.next_sample, block.end_sample()) != block.first_sample ||
        block.break_before) {
        state.band.mark_break();
        if (state.hum) {
            state.hum->mark_break();
        }
    }
    for (std::span<const float> rest = block.values; !rest.empty();) {
        const std::size_t rows =
            std::min(rest.size() / block.channels, state.segment_length - state.tallied);
        const std::span<const float> part = rest.first(rows * block.channels);
        channels::tally(state.tallies, part);
        state.new_band = state.band.add(part) || state.new_band;
        state.new_hum = (state.hum && state.hum->add(part)) || state.new_hum;
        rest = rest.subspan(rows * block.channels);
        state.tallied += rows;
        if (state.tallied == state.segment_length) {
            state.finish_segment();
        }
    }
}

Symptoms SignalWatch::symptoms(std::size_t channel, bool ended) const {
    Symptoms symptoms = state_->found.at(channel);
    Course course = state_->courses[channel];
    if (const std::optional<Segment> last = state_->segment(channel); last && ended) {
        course.add(*last, state_->kept);
    }
    state_->judge_spectrum(channel, course, symptoms);
    course.tell(symptoms, ended);
    return symptoms;
}

}  // namespace neuromode
