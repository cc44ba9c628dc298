// Prints the milliseconds of one training step, for training.py: 160 cells, a batch of 800, one
// thread. Drawing the batch from the raster is part of the step.

#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "neuromode/base/random.hpp"
#include "neuromode/core/information.hpp"
#include "neuromode/core/simd.hpp"
#include "parts.hpp"

namespace neuromode::bench {

void time_training() {
    Raster raster{100, 953, std::vector<std::string>(160)};
    raster.values.resize(raster.trials * raster.bins * raster.cells.size());
    SplitMix random(1, 0);
    std::ranges::generate(raster.values, [&] { return random.uniform(0, 1) < 0.04 ? 1 : 0; });
    for (const std::string& target : simd_targets()) {
        use_simd_target(target);
        // The time includes the survey of the raster and the test, which flatters nobody but
        // PyTorch.
        const Question question{.raster = &raster, .training = {.epochs = 8}};
        const auto start = std::chrono::steady_clock::now();
        const auto steps = static_cast<double>(answer({&question, 1}, {}).front().steps);
        const std::chrono::duration<double, std::milli> time =
            std::chrono::steady_clock::now() - start;
        fmt::print("{} {}\n", target, time.count() / steps);
        if (target == "AVX2") {
            break;
        }
    }
}

}  // namespace neuromode::bench
