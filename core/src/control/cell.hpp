#pragma once

#include <span>

#include "control/law.hpp"

namespace neuromode {

/// One controller neuron: its past, its moments and its guards.
class ControllerLayer::Cell {
public:
    /// What the layer tells it with each sample.
    struct Moment {
        const ControllerOptions& options;
        ControlLaw& law;
        double keep;  ///< β.
        bool acts;    ///< The layer is armed, and the time to start has come.
        bool learns;
        bool stale;
        bool counts_stale;
        double sign;  ///< Of the dither.
    };

    explicit Cell(const ControllerOptions& options);
    [[nodiscard]] static std::size_t numbers(const ControllerOptions& options);

    /// Takes y(t) and returns u(t), which is `silence` where it does not act.
    float answer(float input, const Moment& now);
    void mark_break();
    /// Forgets everything, except that alarms have disarmed it.
    void reset(const ControllerOptions& options);
    void clear_alarms() { count_.tripped = count_.strikes = 0; }

    [[nodiscard]] bool has_filters() const { return count_.solved > 0; }
    [[nodiscard]] NeuronStatus status() const;
    [[nodiscard]] ControlReport report(const ControllerOptions& options) const;
    [[nodiscard]] NeuronFilters filters(const ControllerOptions& options) const;

    void save(std::vector<double>& all) const;
    /// `saved` has as many as `numbers` says.
    void restore(std::span<const double> saved);

    /// What it knows of the time before it first acted, which a checkpoint holds apart.
    static constexpr std::size_t rest_numbers = 4;
    void save_rest(std::vector<double>& all) const;
    void restore_rest(std::span<const double> saved);

private:
    /// A mean that forgets, and that is right from its first value on.
    struct Average {
        void add(double value, double keep) {
            weight = keep * weight + 1;
            mean += (value - mean) / weight;
        }

        double mean = 0;
        double weight = 0;
    };

    /// Only doubles, which a checkpoint holds in this order.
    struct Counts {
        Average input_level;
        Average output_level;
        Average first_power;  ///< Of the first warm-up.
        Average quick_power;  ///< For the alarm.
        Average slow_power;   ///< For the report.
        Average error_power;  ///< For the surprise.
        Average jumps;        ///< Squared, from each of the first samples to the next.
        double largest_jump = 0;
        double effect = 0;
        double weight = 0;          ///< The sum of the moments' weights,
        double weight_squared = 0;  ///< and of their squares.
        double age = 0;             ///< Samples learned since the last warm-up began.
        double solved = 0;          ///< Refreshes since then.
        double errors = 0;          ///< Prediction errors since then.
        double unbroken = 0;
        double last_input = 0;
        double repeats = 0;
        double activity = 0;
        double alarms = 0;
        double strikes = 0;  ///< Alarms that followed each other closely.
        double tripped = 0;
        double stale = 0;
        double windows = 0;
        double breaks = 0;
        double bad_samples = 0;
        double answered = 0;
        double samples = 0;
    };

    [[nodiscard]] Activity judge(double input, const ControllerOptions& options);
    [[nodiscard]] bool is_glitch(double input, double jump, double factor);
    void forget_levels();
    void forget_filters();
    void watch_rest(double input, const Moment& now);
    void watch_power(double input, const Moment& now);
    void learn(const Moment& now);
    void refresh(const Moment& now);
    [[nodiscard]] float act(const Moment& now) const;

    template <class Self, class Visit>
    static void for_each_array(Self& self, const Visit& visit);

    Counts count_;
    Average rest_level_;
    Average rest_power_;
    Eigen::VectorXd inputs_;   ///< y(t) … y(t − n).
    Eigen::VectorXd outputs_;  ///< u(t − 1) … u(t − N).
    Eigen::VectorXd row_;      ///< The regressors and y(t).
    Eigen::MatrixXd moments_;
    ControlFilters filters_;
};

}  // namespace neuromode
