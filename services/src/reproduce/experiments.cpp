#include "reproduce/experiments.hpp"

#include <array>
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

}  // namespace experiments

std::vector<Finding> reproduce(Context context, const std::string& scenes,
                               const std::function<void(double)>& progress) {
    using namespace experiments;
    constexpr std::array all = {phases_against_noise, mode_extraction,     analytic_noise,
                                shape_parameters,     against_optimal,     lags_at_low_noise,
                                complex_exponents,    sign_changes,        double_well,
                                saddle_partitions,    dead_leaves_filters, cca_against_theory,
                                step_responses,       online_phases};
    std::vector<Finding> findings;
    for (Experiment* const experiment : all) {
        if (progress) {
            progress(static_cast<double>(findings.size()) / all.size());
        }
        findings.push_back(experiment(context));
    }
    findings.push_back(motion(scenes, context));
    return findings;
}

}  // namespace neuromode
