// Compiled for this very machine, like the baselines.

#include <algorithm>

#include "parts.hpp"

namespace neuromode::bench {

double peak_rate() {
    constexpr std::size_t lanes = __BIGGEST_ALIGNMENT__ / sizeof(double);
    using Vector [[gnu::vector_size(__BIGGEST_ALIGNMENT__)]] = double;
    constexpr std::size_t steps = 5'000'000;
    static volatile double unknown = 0.999;
    double best = 0;
    for (int round = 0; round < 9; ++round) {
        const Vector factor = Vector{} + unknown;
        Vector sums[12];  // Enough to keep two units of latency 4 busy.
        for (Vector& sum : sums) {
            sum = Vector{} + unknown;
        }
        const Clock::time_point start = Clock::now();
        for (std::size_t step = 0; step < steps; ++step) {
            for (Vector& sum : sums) {
                sum = sum * factor + factor;
            }
        }
        for (const Vector& sum : sums) {
            for (std::size_t lane = 0; lane < lanes; ++lane) {
                unknown = std::min(0.999, sum[lane]);
            }
        }
        const std::chrono::duration<double, std::nano> time = Clock::now() - start;
        best = std::max(best, static_cast<double>(steps * std::size(sums) * lanes) / time.count());
    }
    return best;
}

}  // namespace neuromode::bench
