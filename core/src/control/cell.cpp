#include "control/cell.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "layer_limits.hpp"

namespace neuromode {
namespace {

void push_front(Eigen::VectorXd& past, double newest) {
    std::copy_backward(past.begin(), past.end() - 1, past.end());
    past(0) = newest;
}

/// The float32 nearest to `value` that does not lie outside the limits.
float clipped(double value, double low, double high) {
    const auto near = static_cast<float>(std::clamp(value, low, high));
    return (near > high || near < low ? std::nextafter(near, 0.0F) : near) + 0.0F;
}

}  // namespace

ControllerLayer::Cell::Cell(const ControllerOptions& options) : filters_(options) {
    inputs_.setZero(filters_.on_input.size() + 1);
    outputs_.setZero(filters_.on_output.size());
    row_.setZero(filters_.predictor.size() + 1);
    moments_.setZero(row_.size(), row_.size());
}

std::size_t ControllerLayer::Cell::numbers(const ControllerOptions& options) {
    const std::size_t regressors = 2 * options.lags + options.artefact;
    return sizeof(Counts) / sizeof(double) + (regressors + 1) * (regressors + 2) + 2 * regressors;
}

void ControllerLayer::Cell::mark_break() {
    count_.breaks += count_.unbroken > 0 ? 1 : 0;
    count_.unbroken = 0;
}

void ControllerLayer::Cell::reset(const ControllerOptions& options) {
    const double tripped = count_.tripped;
    *this = Cell(options);
    count_.tripped = tripped;
}

Activity ControllerLayer::Cell::judge(double input, const ControllerOptions& options) {
    count_.repeats = input == count_.last_input ? count_.repeats + 1 : 0;
    const double jump = input - std::exchange(count_.last_input, input);
    if (!std::isfinite(input) || input < options.valid_min || input > options.valid_max) {
        return Activity::bad_input;
    }
    if (count_.repeats >= std::max(64.0, 4 * static_cast<double>(outputs_.size()))) {
        return Activity::flat;
    }
    return options.glitch > 0 && is_glitch(input, jump, options.glitch) ? Activity::bad_input
                                                                        : Activity::running;
}

bool ControllerLayer::Cell::is_glitch(double input, double jump, double factor) {
    const double enough = static_cast<double>(outputs_.size()) + 32;
    if (count_.jumps.weight >= enough) {
        const double usual = std::sqrt(std::max(count_.first_power.mean, count_.quick_power.mean));
        return usual > 0 && std::abs(input - count_.input_level.mean) > factor * usual;
    }
    // The first samples have nothing to be compared with, so they are judged together. A glitch
    // among them makes two jumps, and would blunt the alarm for good, so all starts again.
    if (count_.unbroken > 0) {
        count_.jumps.add(jump * jump, 1);
        count_.largest_jump = std::max(count_.largest_jump, jump * jump);
    }
    const double others = count_.jumps.mean - 2 * count_.largest_jump / count_.jumps.weight;
    if (count_.jumps.weight < enough || !(2 * count_.largest_jump > factor * factor * others)) {
        return false;
    }
    forget_levels();
    forget_filters();
    return true;
}

void ControllerLayer::Cell::forget_levels() {
    count_.input_level = count_.output_level = count_.jumps = {};
    count_.first_power = count_.quick_power = count_.slow_power = {};
    count_.largest_jump = count_.unbroken = 0;
}

void ControllerLayer::Cell::forget_filters() {
    moments_.setZero();
    filters_.on_input.setZero();
    filters_.on_output.setZero();
    count_.weight = count_.weight_squared = count_.age = count_.solved = count_.errors = 0;
    count_.error_power = {};
}

float ControllerLayer::Cell::answer(float input, const Moment& now) {
    const ControllerOptions& options = now.options;
    Activity activity = is_withheld(input) ? Activity::refilling : judge(input, options);
    count_.bad_samples += activity == Activity::bad_input ? 1 : 0;
    const bool acts = now.acts && count_.tripped == 0;
    if (!(acts && now.learns) && count_.windows == 0) {
        forget_levels();  // Electrodes are handled before the start.
    }
    count_.samples += acts ? 1 : 0;
    count_.stale += acts && now.stale && now.counts_stale ? 1 : 0;
    float output = silence;
    if (activity != Activity::running || now.stale) {
        mark_break();
        activity = activity == Activity::running ? Activity::refilling : activity;
    } else {
        if (!acts && count_.windows == 0) {
            watch_rest(input, now);
        }
        if (options.center) {
            count_.input_level.add(input, now.keep);
        }
        push_front(inputs_, input - count_.input_level.mean);
        // After N silent samples, all that it remembers lies on this side of the break.
        const bool full = ++count_.unbroken > static_cast<double>(outputs_.size());
        if (full && acts && (now.learns || has_filters())) {
            watch_power(inputs_(0), now);
            if (count_.tripped == 0) {
                learn(now);
                output = act(now);
            }
        }
        if (options.center) {
            count_.output_level.add(output, now.keep);
        }
        push_front(outputs_, output - count_.output_level.mean);
        activity = !has_filters() ? Activity::warming_up : full ? activity : Activity::refilling;
    }
    count_.activity = static_cast<double>(activity);
    count_.answered += is_silence(output) ? 0 : 1;
    return output;
}

void ControllerLayer::Cell::watch_rest(double input, const Moment& now) {
    if (now.options.center) {
        rest_level_.add(input, now.keep);
    }
    rest_power_.add((input - rest_level_.mean) * (input - rest_level_.mean), now.keep);
}

void ControllerLayer::Cell::watch_power(double input, const Moment& now) {
    const auto warmup = static_cast<double>(now.options.warmup);
    if (count_.first_power.weight < warmup) {
        count_.first_power.add(input * input, 1);
    }
    count_.quick_power.add(input * input, std::exp(-4 / warmup));
    count_.slow_power.add(input * input, now.keep);
    if (count_.age > 10 * warmup) {
        count_.strikes = 0;
    }
    if (now.options.alarm == 0 || count_.age < warmup ||
        count_.quick_power.mean <= now.options.alarm * count_.first_power.mean) {
        return;
    }
    ++count_.alarms;
    // A frozen neuron cannot learn anew, so its first alarm is its last.
    if (++count_.strikes >= static_cast<double>(now.options.max_alarms) || !now.learns) {
        count_.tripped = 1;
    }
    forget_filters();
}

void ControllerLayer::Cell::learn(const Moment& now) {
    if (!now.learns) {
        return;
    }
    const ControllerOptions& options = now.options;
    row_ << inputs_.tail(inputs_.size() - 1), outputs_, inputs_(0);
    double keep = now.keep;
    if (options.surprise > 0 && has_filters()) {
        const double error = inputs_(0) - filters_.predictor.dot(row_.head(row_.size() - 1));
        const double most = options.surprise * options.surprise * count_.error_power.mean;
        const bool surprised = ++count_.errors > 10 && error * error > most;
        keep *= surprised ? 0.01 : 1;
        count_.error_power.add(surprised ? most : error * error, now.keep);
    }
    for (Eigen::Index column = 0, below = row_.size(); below > 0; ++column, --below) {
        moments_.col(column).tail(below) =
            keep * moments_.col(column).tail(below) + row_(column) * row_.tail(below);
    }
    count_.weight = keep * count_.weight + 1;
    count_.weight_squared = keep * keep * count_.weight_squared + 1;
    ++count_.windows;
    const std::uint64_t age = as_count(++count_.age);
    if (age >= options.warmup && (age - options.warmup) % options.refresh == 0) {
        refresh(now);
    }
}

void ControllerLayer::Cell::refresh(const Moment& now) {
    const std::optional<double> explained = now.law.solve(moments_, filters_);
    if (!explained) {
        return;
    }
    // Only the probe is independent of the input's past, so only the first fit can tell cause. By
    // chance each regressor explains one part in the number of samples that the fit leaves free.
    if (++count_.solved == 1) {
        const double free = count_.weight * count_.weight / count_.weight_squared -
                            static_cast<double>(row_.size());
        count_.effect = *explained * std::max(free, 0.0) / static_cast<double>(now.options.lags);
    }
}

float ControllerLayer::Cell::act(const Moment& now) const {
    const ControllerOptions& options = now.options;
    const bool probing = count_.age < static_cast<double>(options.warmup);
    const double dither = now.learns ? (probing ? options.probe : options.dither).value_or(0) : 0;
    const double wanted = filters_.on_input.dot(inputs_.head(inputs_.size() - 1)) +
                          filters_.on_output.dot(outputs_) + now.sign * dither;
    return std::isfinite(wanted)
               ? clipped(wanted, options.floor.value_or(0), options.limit.value_or(0))
               : silence;
}

NeuronStatus ControllerLayer::Cell::status() const {
    constexpr auto last = static_cast<std::uint64_t>(Activity::bad_input);
    return {.activity = static_cast<Activity>(std::min(as_count(count_.activity), last)),
            .windows = as_count(count_.windows),
            .breaks = as_count(count_.breaks),
            .bad_samples = as_count(count_.bad_samples),
            .answered = as_count(count_.answered),
            .samples = as_count(count_.samples)};
}

ControlReport ControllerLayer::Cell::report(const ControllerOptions& options) const {
    ControlReport report{.tripped = count_.tripped != 0,
                         .alarms = as_count(count_.alarms),
                         .stale = as_count(count_.stale)};
    const auto warmup = static_cast<double>(options.warmup);
    if (count_.first_power.weight >= warmup && count_.first_power.mean > 0) {
        report.power = count_.slow_power.mean / count_.first_power.mean;
        if (rest_power_.mean > 0 && rest_power_.weight >= std::min(warmup, options.memory) / 2) {
            report.against_rest = count_.slow_power.mean / rest_power_.mean;
        }
    }
    if (has_filters()) {
        report.effect = count_.effect;
        report.settled = count_.age >= warmup + 5 * std::min(options.memory, 1e4);
    }
    return report;
}

NeuronFilters ControllerLayer::Cell::filters(const ControllerOptions& options) const {
    NeuronFilters result{.mean = std::vector<double>(options.lags, count_.input_level.mean)};
    if (has_filters()) {
        result.modes = {{.correlation = report(options).power.value_or(1),
                         .predictive = {filters_.on_input.begin(), filters_.on_input.end()}}};
    }
    return result;
}

template <class Self, class Visit>
void ControllerLayer::Cell::for_each_array(Self& self, const Visit& visit) {
    for (auto* const vector : {&self.inputs_, &self.outputs_, &self.filters_.predictor,
                               &self.filters_.on_input, &self.filters_.on_output}) {
        visit(vector->data(), static_cast<std::size_t>(vector->size()));
    }
    visit(self.moments_.data(), static_cast<std::size_t>(self.moments_.size()));
}

void ControllerLayer::Cell::save(std::vector<double>& all) const {
    const auto counts = std::bit_cast<std::array<double, sizeof(Counts) / sizeof(double)>>(count_);
    all.insert(all.end(), counts.begin(), counts.end());
    for_each_array(*this, [&](const double* values, std::size_t size) {
        all.insert(all.end(), values, values + size);
    });
}

void ControllerLayer::Cell::restore(std::span<const double> saved) {
    const auto take = [&](double* values, std::size_t size) {
        std::copy_n(saved.begin(), size, values);
        saved = saved.subspan(size);
    };
    std::array<double, sizeof(Counts) / sizeof(double)> counts{};
    take(counts.data(), counts.size());
    count_ = std::bit_cast<Counts>(counts);
    for_each_array(*this, take);
}

void ControllerLayer::Cell::save_rest(std::vector<double>& all) const {
    all.insert(all.end(),
               {rest_level_.mean, rest_level_.weight, rest_power_.mean, rest_power_.weight});
}

void ControllerLayer::Cell::restore_rest(std::span<const double> saved) {
    rest_level_ = {saved[0], saved[1]};
    rest_power_ = {saved[2], saved[3]};
}

}  // namespace neuromode
