#include "neuromode/services/trigger_signal.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "neuromode/base/random.hpp"

namespace neuromode {
namespace {

constexpr double degree = std::numbers::pi / 180;

}  // namespace

void PhaseScore::add(double hit, double target) {
    ++scored;
    misses += std::polar(1.0, (hit - target) * degree);
    ++histogram.at(static_cast<std::size_t>((hit + 180) / 15) % histogram.size());
}

double PhaseScore::locking() const {
    return scored > 0 ? std::abs(misses) / static_cast<double>(scored) : 0;
}

double PhaseScore::bias() const {
    return std::arg(misses) / degree;
}

float TriggerSignal::next(const Network& network, std::size_t row) {
    const Block& block = network.output(watched_.stream);
    const std::span<const float> values = block.row(row);
    float value = values[watched_.column];
    advance_ = central_advance_ = 0;
    if (network.streams()[watched_.stream].marks_silence && is_silence(value)) {
        above_ = 0;
        return no_value;
    }
    if (aim_.burst) {
        value = in_burst(values);
    } else if (!aim_.phases.empty()) {
        value = past_target(values.subspan(watched_.column, 3), block.first_sample + row);
    }
    return is_open(network, block.first_sample + row) ? value : no_value;
}

float TriggerSignal::past_target(std::span<const float> polar, std::uint64_t sample) {
    if (last_phase_ && sample > last_phase_->first) {
        // Across a silence, whole turns are counted by the band's centre.
        const double expected =
            static_cast<double>(sample - last_phase_->first) * aim_.cycles_per_sample;
        central_advance_ = expected;
        advance_ = expected + std::remainder((polar[0] - last_phase_->second) / 360 - expected, 1);
    }
    last_phase_ = {sample, polar[0]};
    if (!target_) {
        choose_target();
    }
    // The far side of the cycle is a break, so that only a forward passage of the target fires.
    const double past = std::remainder(polar[0] - target_.value_or(0), 360);
    const bool clear = polar[2] > aim_.min_snr && polar[1] >= aim_.min_amplitude;
    return std::abs(past) < 90 && (clear || past <= 0) ? static_cast<float>(past) : no_value;
}

double TriggerSignal::Baseline::judge(double amplitude, const TriggerAim::Burst& burst) {
    const double deviation = std::sqrt(variance);
    const bool known = count >= burst.memory / 60 && deviation > 0;
    const double above = known ? (amplitude - mean) / deviation : 0;
    // A burst counts only up to the threshold, or it would raise the threshold for the next.
    const double change =
        above > burst.deviations ? burst.deviations * deviation : amplitude - mean;
    count = std::min(count + 1, std::max(1.0, burst.memory));
    mean += change / count;
    variance += (change * change * (1 - 1 / count) - variance) / count;
    return above;
}

float TriggerSignal::in_burst(std::span<const float> row) {
    const TriggerAim::Burst burst = aim_.burst.value_or(TriggerAim::Burst());
    const float amplitude = row[watched_.column + 1];
    const double above = baselines_[0].judge(amplitude, burst);
    const bool vetoed =
        burst.veto && (is_silence(row[*burst.veto]) ||
                       baselines_[1].judge(row[*burst.veto + 1], burst) > burst.deviations);
    above_ = above > burst.deviations && amplitude >= aim_.min_amplitude ? above_ + 1 : 0;
    if (vetoed) {
        return no_value;
    }
    if (above_ > burst.duration) {
        return 1;
    }
    // One burst fires once: the amplitude must fall to half the threshold before the next.
    return above < burst.deviations / 2 ? -1 : 0;
}

bool TriggerSignal::is_open(const Network& network, std::uint64_t sample) const {
    if (!aim_.gate) {
        return true;
    }
    const Block& block = network.output(aim_.gate->wire.stream);
    if (sample < block.first_sample || sample >= block.end_sample()) {
        return false;
    }
    const float level = block.row(sample - block.first_sample)[aim_.gate->wire.column];
    const bool silent =
        network.streams()[aim_.gate->wire.stream].marks_silence && is_silence(level);
    return !silent && level >= aim_.gate->low && level <= aim_.gate->high;
}

std::optional<double> TriggerSignal::target() const {
    return target_;
}

/// Each round takes every phase once, in an order of its own.
void TriggerSignal::choose_target() {
    const std::size_t count = aim_.phases.size();
    target_ =
        aim_.phases[SplitMix(aim_.seed, 2 * (pulses_ / count)).permutation(count)[pulses_ % count]];
}

bool TriggerSignal::count_pulse() {
    const bool sham = SplitMix(aim_.seed, 2 * pulses_ + 1).uniform(0, 1) < aim_.sham;
    ++pulses_;
    if (aim_.phases.size() > 1) {
        choose_target();
    }
    return sham;
}

void TriggerSignal::save(LayerState& state) const {
    state.counts["all_pulses"] = pulses_;
    state.counts["above"] = above_;
    for (std::size_t i = 0; aim_.burst && i < baselines_.size(); ++i) {
        const Baseline& own = baselines_.at(i);
        for (const auto& [name, value] :
             {std::pair("count", own.count), {"mean", own.mean}, {"variance", own.variance}}) {
            state.counts[name + std::to_string(i)] = std::bit_cast<std::uint64_t>(value);
        }
    }
}

void TriggerSignal::restore(const LayerState& state) {
    const auto count = [&](const std::string& name) {
        return state.counts.contains(name) ? state.count(name) : 0;
    };
    pulses_ = count("all_pulses");
    above_ = count("above");
    target_.reset();
    for (std::size_t i = 0; i < baselines_.size(); ++i) {
        const auto number = [&](const char* name) {
            return std::bit_cast<double>(count(name + std::to_string(i)));
        };
        baselines_.at(i) = {number("count"), number("mean"), number("variance")};
    }
}

}  // namespace neuromode
