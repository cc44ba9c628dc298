#include "support/signals.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "neuromode/core/simd.hpp"
#include "support/streams.hpp"

namespace neuromode::test {

Signal dead_leaves(const std::string& parameters) {
    return record("gen:dead-leaves?" + parameters).values;
}

Signal noisy_sine(std::size_t samples, double period, double noise, unsigned seed) {
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    Signal signal(samples);
    for (std::size_t t = 0; t < samples; ++t) {
        const double phase = 2 * std::numbers::pi * static_cast<double>(t) / period;
        signal[t] = static_cast<float>(std::sin(phase) + noise * normal(random));
    }
    return signal;
}

Signal columns(std::span<const float> rows, std::size_t width, std::size_t first,
               std::size_t count) {
    Signal result;
    for (std::size_t row = 0; row < rows.size(); row += width) {
        std::ranges::copy(rows.subspan(row + first, count), std::back_inserter(result));
    }
    return result;
}

std::vector<std::string> names(std::size_t neurons) {
    std::vector<std::string> result(neurons);
    for (std::size_t i = 0; i < neurons; ++i) {
        result[i] = "ch" + std::to_string(i);
    }
    return result;
}

Signal feed(NeuronLayer& layer, std::span<const float> rows) {
    Signal output(rows.size() / layer.options().inputs * layer.outputs_per_neuron());
    layer.process(rows, output);
    return output;
}

bool same_bytes(std::span<const float> a, std::span<const float> b) {
    return std::ranges::equal(std::as_bytes(a), std::as_bytes(b));
}

bool all_zero(std::span<const float> values) {
    return !values.empty() && std::ranges::all_of(values, [](float value) { return value == 0; });
}

bool has_signal(std::span<const float> values) {
    return std::ranges::all_of(values, [](float value) { return std::isfinite(value); }) &&
           std::ranges::any_of(values, [](float value) { return value != 0; });
}

double max_or_nan(double a, double b) {
    return std::isnan(b) ? b : std::max(a, b);
}

double min_or_nan(double a, double b) {
    return std::isnan(b) ? b : std::min(a, b);
}

UsingTarget::UsingTarget(const std::string& target) {
    use_simd_target(target);
}

UsingTarget::~UsingTarget() {
    use_simd_target(simd_targets().front());
}

}  // namespace neuromode::test
