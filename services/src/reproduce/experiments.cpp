#include "reproduce/experiments.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace neuromode {
namespace experiments {

Solution fit(const std::string& address, NeuronOptions options, Context context) {
    options.memory = std::numeric_limits<double>::infinity();
    const auto source = open_source(address, {.exact = true}, context);
    BatchFit batch({"neuron"}, options);
    drain_whole(*source, context.loop, [&](const Block& block) { batch.add(block); });
    return batch.solve(0);
}

Values convolve(const Values& taps, std::span<const double> signal, const Values& mean) {
    Values response(signal.size(), std::nan(""));
    for (std::size_t t = taps.size() - 1; t < signal.size(); ++t) {
        response[t] = 0;
        for (std::size_t k = 0; k < taps.size(); ++k) {
            response[t] += taps[k] * (signal[t - k] - (mean.empty() ? 0 : mean[k]));
        }
    }
    return response;
}

Values unit(Values taps) {
    const double length =
        std::sqrt(std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0));
    for (double& tap : taps) {
        tap /= length;
    }
    return taps;
}

double cosine(const Values& a, const Values& b) {
    const Values direction = unit(a);
    return std::inner_product(direction.begin(), direction.end(), unit(b).begin(), 0.0);
}

std::string joined(const Values& values, const char* format) {
    return fmt::format(fmt::runtime(format), fmt::join(values, ", "));
}

std::string with_replaced(std::string text, const std::string& old, const std::string& now) {
    const std::size_t place = text.find(old);
    if (place == std::string::npos) {
        throw Error("the example network no longer has " + old);
    }
    return text.replace(place, old.size(), now);
}

Finding judge(const std::function<Finding(const Trial&)>& experiment, std::size_t seeds) {
    Finding finding = experiment({});
    for (std::uint64_t run = 2; run <= seeds + 1; ++run) {
        const bool control = run > seeds;
        const std::vector<Check> checks = experiment({control ? 1 : run, control}).checks;
        for (std::size_t i = 0; i < checks.size(); ++i) {
            if (control) {
                finding.checks.at(i).control = checks[i].values.at(0);
            } else {
                finding.checks.at(i).values.push_back(checks[i].values.at(0));
            }
        }
    }
    finding.agrees = finding.verdict() == "agrees";
    return finding;
}

}  // namespace experiments

bool Check::passes() const {
    return std::ranges::all_of(values, [&](double value) { return accepts(value); });
}

std::string Finding::verdict() const {
    if (checks.empty()) {
        return agrees ? "agrees" : "differs";
    }
    if (std::ranges::any_of(checks,
                            [](const Check& own) { return !own.of_size && !own.passes(); })) {
        return "differs";
    }
    if (std::ranges::all_of(
            checks, [](const Check& own) { return own.of_size || own.accepts(own.control); })) {
        return "unclear";
    }
    return std::ranges::all_of(checks, &Check::passes) ? "agrees" : "in kind";
}

std::vector<Finding> reproduce(Context context, const std::string& scenes,
                               const std::function<void(double)>& progress) {
    using namespace experiments;
    const auto judged = [](auto experiment) {
        return [experiment](Context own) {
            return judge([&](const Trial& trial) { return experiment(trial, own); });
        };
    };
    const std::vector<std::function<Experiment>> all = {phases_against_noise,
                                                        mode_extraction,
                                                        analytic_noise,
                                                        shape_parameters,
                                                        against_optimal,
                                                        lags_at_low_noise,
                                                        judged(complex_exponents),
                                                        sign_changes,
                                                        double_well,
                                                        saddle_partitions,
                                                        judged(dead_leaves_filters),
                                                        cca_against_theory,
                                                        judged(step_responses),
                                                        online_phases,
                                                        judged(controller),
                                                        judged(std::bind_front(motion, scenes))};
    std::vector<Finding> findings;
    for (const auto& experiment : all) {
        if (progress) {
            progress(static_cast<double>(findings.size()) / static_cast<double>(all.size()));
        }
        findings.push_back(experiment(context));
    }
    return findings;
}

}  // namespace neuromode
