#include "neuromode/core/batch_fit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <exception>
#include <limits>
#include <numeric>
#include <optional>

#include "analysis/peaks.hpp"
#include "analysis/window_factor.hpp"
#include "layer_limits.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "worker_pool.hpp"

namespace neuromode {
namespace {

/// The square root of the ridge that the covariance of these columns gets.
double damping(const MatrixXd& columns, double ridge) {
    return columns.stableNorm() * std::sqrt(ridge / static_cast<double>(columns.cols()));
}

/// W such that `columns` W has unit covariance, after the ridge. A direction with no variance
/// gets no weight.
MatrixXd ridge_whitening(const MatrixXd& columns, double ridge) {
    const Svd svd(columns);
    const double lift = damping(columns, ridge);
    VectorXd scales = svd.values;
    for (double& scale : scales) {
        scale = scale > 1e-14 * svd.values[0] ? 1 / std::hypot(scale, lift) : 0;
    }
    return svd.v * scales.asDiagonal();
}

void solve_coherent(const MatrixXd& future, const MatrixXd& past, const NeuronOptions& options,
                    Solution& solution) {
    const MatrixXd white_future = ridge_whitening(future, options.ridge.value());
    const MatrixXd white_past = ridge_whitening(past, options.ridge.value());
    const Svd pairs((past * white_past).transpose() * (future * white_future));
    solution.correlations = to_vector(pairs.values.cwiseMin(1));
    const auto strength = [&](Index mode) {
        const double square = std::min(std::pow(pairs.values[mode], 2), 1 - 1e-16);
        return square / (1 - square);
    };
    const auto close_to_next = [&](Index mode) {
        return mode >= 0 && mode + 1 < pairs.values.size() &&
               strength(mode) < (1 + close_strengths) * strength(mode + 1);
    };
    for (Index mode = 0; mode < static_cast<Index>(options.modes.value()); ++mode) {
        const VectorXd predictive = white_past * pairs.u.col(mode);
        const double sign = predictive.head(static_cast<Index>(options.inputs)).sum() < 0 ? -1 : 1;
        solution.filters.modes.push_back(
            {.correlation = std::min(pairs.values[mode], 1.0),
             .degenerate = close_to_next(mode - 1) || close_to_next(mode),
             .predictive = to_vector(sign * predictive),
             .retrospective = to_vector(sign * white_future * pairs.v.col(mode))});
    }
}

void solve_mode(const MatrixXd& next, const MatrixXd& past, const NeuronOptions& options,
                Solution& solution) {
    const VectorXd weights = Svd(past).solve(next.col(0), damping(past, options.ridge.value()));
    auto& modes = solution.filters.modes;
    modes = normal_modes(to_vector(weights), options.lags);
    for (const ModeFilters& mode : modes) {
        solution.eigenvalues.push_back(mode.eigenvalue);
    }
    modes.resize(options.modes.value(), {.predictive = std::vector<double>(options.lags)});
}

NeuronOptions for_batch(NeuronOptions options) {
    if (options.model == Model::mode && !options.ridge) {
        options.ridge = 1e-24;
    }
    return options.resolved();
}

}  // namespace

struct BatchFit::State {
    State(std::vector<std::string> neuron_names, const NeuronOptions& requested,
          std::size_t threads)
        : names(std::move(neuron_names)),
          options(for_batch(requested)),
          pool(count_workers(threads, names.size())) {
        const std::size_t entries = options.window() * options.inputs;
        check_state_size(names.size() * entries * (5 * entries + 36));
        neurons.assign(names.size(), WindowFactor(options));
    }

    std::vector<std::string> names;
    NeuronOptions options;
    WorkerPool pool;
    std::vector<WindowFactor> neurons;
    std::vector<double> widened;
    std::optional<std::uint64_t> next_sample;
};

BatchFit::BatchFit(std::vector<std::string> names, const NeuronOptions& options,
                   std::size_t threads)
    : state_(std::make_unique<State>(std::move(names), options, threads)) {}

BatchFit::~BatchFit() = default;

std::size_t BatchFit::neurons() const {
    return state_->names.size();
}

const NeuronOptions& BatchFit::options() const {
    return state_->options;
}

void BatchFit::add(const Block& block) {
    add(block, [](double /*share*/) {});
}

void BatchFit::add(const Block& block, const std::function<void(double)>& pause) {
    State& state = *state_;
    const std::size_t inputs = options().inputs;
    check_block_width(block, neurons() * inputs);
    if (block.exact.empty()) {
        state.widened.assign(block.values.begin(), block.values.end());
    }
    const std::span<const double> values = block.exact.empty() ? state.widened : block.exact;
    const std::uint64_t missing =
        block.first_sample - state.next_sample.value_or(block.first_sample);
    state.next_sample = block.end_sample();

    const std::size_t stretch = 256 * block.channels;
    std::atomic<bool> failed = false;
    std::exception_ptr failure;
    state.pool.run([&](std::size_t worker) {
        try {
            for (std::size_t index = worker; index < neurons(); index += state.pool.workers()) {
                WindowFactor& neuron = state.neurons[index];
                neuron.add_missing(missing);
                if (block.break_before) {
                    neuron.mark_break();
                }
                for (std::size_t first = index * inputs; first < values.size() && !failed;
                     first += block.channels) {
                    if (worker == 0 && first % stretch < block.channels) {
                        pause(static_cast<double>(index * values.size() +
                                                  first * state.pool.workers()) /
                              static_cast<double>((neurons() + state.pool.workers() - 1) *
                                                  values.size()));
                    }
                    neuron.add(values.subspan(first, inputs));
                }
            }
        } catch (...) {
            if (!failed.exchange(true)) {
                failure = std::current_exception();
            }
        }
    });
    if (failure) {
        std::rethrow_exception(failure);
    }
}

NeuronStatus BatchFit::status(std::size_t neuron) const {
    return state_->neurons.at(neuron).status();
}

Solution BatchFit::solve(std::size_t neuron) const {
    Solution solution{.filters = {.name = state_->names.at(neuron)}};
    if (status(neuron).activity != Activity::running) {
        return solution;
    }
    const auto [factor, mean, covariance] = state_->neurons[neuron].result();
    const auto past = static_cast<Index>(options().lags * options().inputs);
    const Index future = factor.cols() - past;
    solution.filters.mean = to_vector(mean.head(std::max(past, future)));
    (options().model == Model::mode ? solve_mode : solve_coherent)(
        factor.leftCols(future), factor.rightCols(past), options(), solution);
    if (options().model == Model::coherent) {
        solution.peak_frequencies =
            output_peaks({covariance.data(), static_cast<std::size_t>(covariance.size())},
                         options().inputs, solution.filters.modes);
    }
    return solution;
}

}  // namespace neuromode
