#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"

namespace neuromode {

/// No measured signal is this large, so a loop or a plant that passes it has run away.
constexpr double runaway_bound = 1e12;

/// The way back in a loop. It outputs what it was handed `delay` samples before, and zeros until
/// then, at the start and after every break or gap. It is never silent, so silence cannot circle.
/// Of the block that it processes it uses only the numbers. See Network::add_feedback.
class Feedback final : public Layer {
public:
    struct Options {
        std::size_t delay = 1;
        double bound = runaway_bound;  ///< A larger value is counted, and goes back as 0.
        std::size_t decimation = 1;    ///< Samples of the network's input for each of its own.
    };

    /// Throws UsageError for a bad option.
    Feedback(std::vector<std::string> names, const Options& options);

    [[nodiscard]] std::size_t delay() const { return options_.delay; }
    /// The block must not give it more than `delay` rows to write.
    void process(const Block& input, Block& output) override;
    /// Takes the values of the rows that it last wrote, with a NaN for those that have none.
    void hand_back(const Block& rows);

    [[nodiscard]] std::vector<std::string> output_names() const override { return names_; }
    [[nodiscard]] std::size_t decimation() const override { return options_.decimation; }
    [[nodiscard]] std::uint64_t runaways(std::size_t column) const override;
    [[nodiscard]] std::size_t state_bytes() const override;
    [[nodiscard]] LayerSettings settings() const override;
    [[nodiscard]] LayerState save() const override;
    void restore(const LayerState& state) override;

private:
    [[nodiscard]] float* place_of(std::uint64_t sample) {
        return &in_flight_[sample % options_.delay * names_.size()];
    }

    std::vector<std::string> names_;
    Options options_;
    std::vector<float> in_flight_;  ///< A ring of `delay` rows.
    std::vector<double> runaways_;
    std::uint64_t next_input_ = 0;
    std::uint64_t zeros_owed_;  ///< The rows to write before the ring holds an unbroken past.
    bool break_owed_ = false;
};

/// A simulated linear system with one input v and one measurement y:
///
///     x(t) = F x(t − 1) + B v(t − delay) + noise · w(t)
///     y(t) = C x(t) + sensor_noise · e(t) + artefact · v(t)
///
/// Every entry of w and e is independent unit Gaussian noise.
struct Plant {
    std::vector<std::vector<double>> transition;  ///< F, row by row.
    std::vector<double> drive;                    ///< B; (1, 0, …) if empty.
    std::vector<double> readout;                  ///< C; (1, 0, …) if empty.
    std::size_t delay = 0;
    double noise = 0;
    double sensor_noise = 0;
    double artefact = 0;
    std::size_t seed = 1;
};

/// One plant for each input, with noise of its own and the outputs `NAME/measured` for y and
/// `NAME/true` for C x. An input without a value counts as 0. After a break or a gap it starts
/// again from x = 0. Throws UsageError for a bad option.
[[nodiscard]] std::unique_ptr<Layer> make_plant(const std::vector<std::string>& inputs,
                                                Plant plant);

}  // namespace neuromode
