#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/learner.hpp"

namespace neuromode {

class ControlLaw;

/// docs/feedback.md explains each option. Times are in samples.
struct ControllerOptions {
    enum class Output { relu, linear };

    [[nodiscard]] OptionTable table();
    /// With every default decided that can be. Throws UsageError if the options break a rule.
    [[nodiscard]] ControllerOptions resolved() const;

    std::optional<double> limit;   ///< Required.
    std::optional<double> effort;  ///< Required.
    std::optional<double> floor;   ///< −limit.
    std::size_t lags = 16;
    std::size_t artefact = 0;
    std::size_t horizon = 32;
    double memory = 1000;
    std::size_t refresh = 64;
    std::size_t warmup = 512;
    std::optional<double> probe;   ///< limit.
    std::optional<double> dither;  ///< limit / 10.
    bool center = true;
    double surprise = 0;  ///< 0 turns this guard off, and the next two likewise.
    double alarm = 4;
    double glitch = 30;
    std::size_t max_alarms = 3;
    std::optional<double> max_latency;  ///< 20 ms, where the rate is known.
    double valid_min = -std::numeric_limits<double>::infinity();
    double valid_max = std::numeric_limits<double>::infinity();
    std::size_t seed = 1;
    Output output = Output::relu;
    std::optional<double> rate;  ///< In Hz.
};

/// How one controller neuron is doing.
struct ControlReport {
    bool armed = false;    ///< The layer is, and alarms have not disarmed this neuron.
    bool tripped = false;  ///< Alarms have.
    std::uint64_t alarms = 0;
    std::uint64_t stale = 0;  ///< Samples that came too late to be answered.
    /// The input's mean square over about one memory, against the first warm-up's.
    std::optional<double> power;
    /// The same against the time before the neuron first acted, if that lasted long enough. The
    /// probe itself raises the warm-up's power, so only this shows whether the neuron does any
    /// good.
    std::optional<double> against_rest;
    /// How much of its input the last warm-up's probe explained, where 1 is chance.
    std::optional<double> effect;
    bool halted = false;   ///< It would act, but its input is bad or flat.
    bool settled = false;  ///< `power` has all but forgotten that warm-up.

    [[nodiscard]] bool has_no_effect() const;
};

/// Neurons that each learn how their output moves their input, and steer that input to 0. Each
/// answer must reach the plant before the next sample. A new layer is armed. It uses one thread.
class ControllerLayer final : public Learner {
public:
    ControllerLayer(std::vector<std::string> names, const ControllerOptions& options,
                    std::size_t threads = 1);
    ~ControllerLayer() override;

    [[nodiscard]] const ControllerOptions& options() const { return options_; }
    /// While disarmed the neurons are silent and learn nothing. A checkpoint does not hold this.
    void arm(bool armed) { armed_ = armed; }
    /// Lets the neurons that their alarms disarmed warm up again.
    void clear_alarms();
    /// The samples before this one are too old to answer, and act as a break. They are `counted` as
    /// stale unless that is only a precaution.
    void distrust_before(std::uint64_t sample, bool counted) {
        fresh_from_ = sample;
        counts_stale_ = counted;
    }
    [[nodiscard]] ControlReport report(std::size_t neuron) const;

    void process(const Block& input, Block& output) override;
    void reset() override;
    [[nodiscard]] double memory() const override { return options_.memory; }
    void set_memory(double memory) override;
    [[nodiscard]] NeuronStatus status(std::size_t neuron) const override;
    /// One mode, whose taps are those on the input and whose strength is the report's `power`.
    [[nodiscard]] NeuronFilters filters(std::size_t neuron) const override;
    [[nodiscard]] const ModeStyle& style() const override;

    [[nodiscard]] std::size_t state_bytes() const override;
    [[nodiscard]] LayerState save() const override;
    void migrate(LayerState& state) const override;
    void restore(const LayerState& state) override;

private:
    class Cell;

    ControllerOptions options_;
    double first_memory_;
    std::unique_ptr<ControlLaw> law_;
    std::vector<Cell> cells_;
    bool armed_ = true;
    bool counts_stale_ = true;
    std::uint64_t fresh_from_ = 0;
    std::uint64_t next_sample_ = 0;
};

}  // namespace neuromode
