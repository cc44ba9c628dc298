// Times the layer beside its baselines, on one thread. The contestants take turns within each
// round, so that a busy machine slows them alike, and each figure is the median of the rounds.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>

#include "baselines.hpp"
#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/core/simd.hpp"
#include "parts.hpp"

namespace neuromode::bench {
namespace {

constexpr std::size_t rounds = 9;

Process tuned(std::size_t neurons, const NeuronOptions& options) {
    const auto layer = std::make_shared<NeuronLayer>(std::vector<std::string>(neurons), options);
    return [layer](std::span<const float> input, std::span<float> output) {
        layer->process(input, output);
    };
}

struct Contestant {
    std::string name;
    const Block* input;
    Process process;
    std::size_t outputs_per_neuron = 8;
    std::size_t block_samples = 64;  ///< What `run` uses at 384 channels.
    std::vector<float> output;
    std::vector<double> nanoseconds;  ///< For one sample of one neuron.

    void run_round() {
        const std::size_t step = block_samples * input->channels;
        output.resize(step * outputs_per_neuron);
        const Clock::time_point start = Clock::now();
        for (std::size_t first = 0; first < input->values.size(); first += step) {
            process(std::span(input->values).subspan(first, step), output);
        }
        const std::chrono::duration<double, std::nano> elapsed = Clock::now() - start;
        nanoseconds.push_back(elapsed.count() / static_cast<double>(input->values.size()));
    }

    [[nodiscard]] double median() {
        std::ranges::sort(nanoseconds);
        return nanoseconds[nanoseconds.size() / 2];
    }
};

/// Of two contestants' last blocks. It shows that they did the same job.
double relative_difference(const Contestant& a, const Contestant& b) {
    double difference = 0;
    double size = 0;
    for (std::size_t i = 0; i < a.output.size(); ++i) {
        difference += std::pow(a.output[i] - b.output[i], 2);
        size += std::pow(a.output[i], 2);
    }
    return std::sqrt(difference / size);
}

/// The first contestant is the baseline.
void race(const std::string& title, std::vector<Contestant> contestants, bool same_job = true) {
    for (std::size_t round = 0; round < rounds; ++round) {
        for (Contestant& contestant : contestants) {
            contestant.run_round();
        }
    }
    fmt::print("\n{}\n", title);
    Contestant& baseline = contestants.front();
    for (Contestant& contestant : contestants) {
        fmt::print("  {:<44}{:8.2f} ns {:7.1f}×", contestant.name, contestant.median(),
                   baseline.median() / contestant.median());
        if (same_job && &contestant != &baseline && contestant.input == baseline.input &&
            contestant.block_samples == baseline.block_samples) {
            fmt::print("   outputs differ by {:.0e}", relative_difference(baseline, contestant));
        }
        fmt::print("\n");
    }
}

/// One channel in eight is flat, one is NaN, and one has a NaN every 100 samples.
Block damaged(Block block) {
    for (std::size_t t = 0; t < block.samples(); ++t) {
        for (std::size_t channel = 0; channel + 8 <= block.channels; channel += 8) {
            const auto row = block.row(t).subspan(channel);
            row[0] = 1;
            row[1] = std::numeric_limits<float>::quiet_NaN();
            row[2] = t % 100 == 0 ? row[1] : row[2];
        }
    }
    return block;
}

}  // namespace

Block dead_leaves(std::size_t channels, std::size_t samples) {
    EventLoop loop;
    Silence silence;
    Block block;
    open_source(fmt::format("gen:dead-leaves?channels={}&samples={}", channels, samples), {},
                {loop, silence})
        ->read(block, samples);
    return block;
}

void time_once(bool baseline) {
    const Block probe = dead_leaves(384, baseline ? 2048 : 16384);
    Contestant alone{"", &probe, baseline ? coherent_baseline(384, 64) : tuned(384, {})};
    for (int round = 0; round < 3; ++round) {
        alone.run_round();
    }
    fmt::print("{}\n", alone.median());
}

void race_kernels() {
    constexpr std::size_t neurons = 384;
    const Block probe = dead_leaves(neurons, 7680);
    const Block brief = dead_leaves(neurons, 512);
    const Block damaged_probe = damaged(probe);
    const Block single = dead_leaves(1, 1U << 20U);

    std::vector<Contestant> wide = {
        {"baseline: fixed-size Eigen, -march=native", &probe, coherent_baseline(neurons, 64)}};
    for (const std::string& target : simd_targets()) {
        use_simd_target(target);
        wide.push_back({"neuromode, " + target, &probe, tuned(neurons, {})});
    }
    use_simd_target(simd_targets().front());
    wide.push_back({"3 channels in 8 flat or with NaN", &damaged_probe, tuned(neurons, {})});
    wide.push_back({"blocks of 30", &probe, tuned(neurons, {}), 8, 30});
    wide.push_back({"blocks of 1", &probe, tuned(neurons, {}), 8, 1});
    race("384 default neurons alone, for a sample of one", std::move(wide));

    race("Refreshing at every sample", {{"baseline", &brief, coherent_baseline(neurons, 1)},
                                        {"neuromode", &brief, tuned(neurons, {.refresh = 1})}});
    race("384 normal-mode neurons",
         {{"baseline", &probe, mode_baseline(neurons, 64), 2},
          {"neuromode", &probe, tuned(neurons, {.model = Model::mode}), 2}});
    race("One default neuron",
         {{"baseline", &single, coherent_baseline(1, 64)}, {"neuromode", &single, tuned(1, {})}});

    std::vector<Contestant> longer;
    const Block other = dead_leaves(neurons, 1024);
    for (const std::size_t lags : {10U, 11U, 15U, 16U, 32U}) {
        longer.push_back({fmt::format("{} lags", lags), &other, tuned(neurons, {.lags = lags})});
    }
    longer.push_back({"50 lags and a short memory, so factored densely", &other,
                      tuned(neurons, {.lags = 50, .memory = 2000})});
    race("Other lengths", std::move(longer), false);

    const std::array sizes = {dead_leaves(1000, 6400), dead_leaves(10'000, 640),
                              dead_leaves(100'000, 128)};
    std::vector<Contestant> large;
    large.reserve(sizes.size());
    for (const Block& input : sizes) {
        large.push_back(
            {fmt::format("{} neurons", input.channels), &input, tuned(input.channels, {})});
    }
    race(fmt::format("Many neurons, with {} bytes of state each",
                     NeuronLayer({""}, {}).state_bytes()),
         std::move(large));
}

}  // namespace neuromode::bench
