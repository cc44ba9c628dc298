// Spiking cells that watch the same movie in every trial. The movie is a few slow, oscillating
// features; each cell mixes them, and is likelier to fire again just after a spike.

#include <cmath>
#include <complex>
#include <memory>

#include "generators/signal.hpp"

namespace neuromode {

Signal retina(Parameters& parameters) {
    constexpr std::size_t features = 6;
    const std::size_t cells = parameters.count("cells", 32, 1);
    const std::uint64_t movie = parameters.count("movie", 1);
    const double burst = parameters.number("burst", 1.5);
    if (cells > 100'000) {
        parameters.refuse("the limit is 100,000 cells");
    }
    const auto weights = std::make_shared<std::vector<double>>(cells * features);
    Random wiring(movie, 0);
    for (double& weight : *weights) {
        weight = 1.1 * wiring.normal();
    }

    const auto start = [=](Random& random) {
        return [=, &random, frames = Random(movie, 1),
                state = std::vector<std::complex<double>>(features / 2),
                spiked = std::vector<double>(cells)](std::span<double> sample) mutable {
            for (std::size_t i = 0; i < state.size(); ++i) {
                const double timescale = 24 / std::pow(2.5, i);
                const double kept = std::exp(-1 / timescale);
                const std::complex<double> kick{frames.normal(), frames.normal()};
                state[i] =
                    state[i] * std::polar(kept, 2 / timescale) + std::sqrt(1 - kept * kept) * kick;
            }
            for (std::size_t cell = 0; cell < cells; ++cell) {
                double drive = burst * spiked[cell] - 5;
                for (std::size_t i = 0; i < features; ++i) {
                    drive += (*weights)[cell * features + i] *
                             (i % 2 == 0 ? state[i / 2].real() : state[i / 2].imag());
                }
                sample[cell] = spiked[cell] =
                    random.uniform(0, 1) < 1 / (1 + std::exp(-drive)) ? 1 : 0;
            }
        };
    };
    return {.start = start, .width = cells, .samples = 1200, .trials = 30, .rate = 60};
}

}  // namespace neuromode
