// A rhythm layer is two halves. channels/rhythm-inl.hpp works at every sample, and hands each step
// to a NeuronLayer with a target, which keeps the moments and solves for the filters.

#include <cmath>
#include <numbers>

#include "channels/rhythm.hpp"
#include "layer_limits.hpp"
#include "neuron_layer_state.hpp"
#include "rhythm/design.hpp"

namespace neuromode {
namespace {

using channels::Rhythmic;

NeuronLayout rhythm_layout(const RhythmOptions& options) {
    using Part = OutputColumn::Part;
    using Side = OutputColumn::Side;
    const RhythmDesign design(options);
    NeuronLayout layout{.window = design.window * design.step};
    if (options.output == RhythmOutput::relu) {
        layout.columns = {{"peak", 0, Side::predictive, Part::on},
                          {"trough", 0, Side::predictive, Part::off},
                          {"falling", 0, Side::other, Part::on},
                          {"rising", 0, Side::other, Part::off}};
    } else if (options.output == RhythmOutput::linear) {
        layout.columns = {{"re"}, {"im", 0, Side::other}};
    } else {
        layout.columns = {
            {"phase"}, {"amplitude", 0, Side::other, Part::on}, {"snr", 0, Side::other, Part::on}};
    }
    return layout;
}

Rhythmic rhythm_rule(const RhythmOptions& options, const RhythmDesign& design) {
    constexpr double largest = std::numeric_limits<float>::max();
    // Whether there is a rhythm is judged over 30 s, or longer where the band is under 4 Hz wide.
    const double steps = std::max(30.0, 120 / (options.high - options.low)) * options.rate.value() /
                         static_cast<double>(design.step);
    return {.low = std::max(options.valid_min, -largest),
            .high = std::min(options.valid_max, largest),
            .flat_after = options.flat_after.value(),
            .fill = options.fill.value(),
            .step = design.step,
            .lags = options.lags,
            .future = design.future,
            .window = design.window,
            .target = design.target,
            .chance = design.chance,
            .fading = std::exp(-1 / steps),
            .steps_to_judge = steps * 0.6,
            .output = options.output};
}

}  // namespace

struct RhythmLayer::State {
    static constexpr std::size_t most_steps = 64;  ///< That are handed over at once.

    State(const std::vector<std::string>& names, const RhythmOptions& resolved, std::size_t threads)
        : options(resolved),
          design(options),
          rule(rhythm_rule(options, design)),
          learner(names,
                  {.lags = design.window - design.future,
                   .future = design.future,
                   .modes = 1,
                   .memory = in_steps(built_memory),
                   .refresh = options.refresh,
                   .output = Output::linear,
                   .flat_after = std::numeric_limits<double>::infinity(),
                   .target = design.target,
                   .target_lags = options.lags},
                  threads),
          cells(names.size(), Rhythmic::taps + 2 * options.lags),
          unused(most_steps * 2 * names.size()),
          steps(most_steps * names.size()) {
        check_state_size(groups * rule.ring_floats() / 2);
        rings.resize(groups * rule.ring_floats());
        cells.fill(Rhythmic::bad_run, std::numeric_limits<double>::infinity());
    }

    [[nodiscard]] double in_steps(double samples) const {
        return std::max(1.0, samples / static_cast<double>(design.step));
    }
    [[nodiscard]] std::size_t ring_index(std::size_t neuron, std::size_t row) const {
        return neuron / Rhythmic::group * rule.ring_floats() + row * Rhythmic::group +
               neuron % Rhythmic::group;
    }

    void take_filters(std::size_t neuron) {
        const kernel::Plan& plan = learner.state_->plan;
        const kernel::Lane lane = learner.state_->lane(neuron);
        cells.at(neuron, Rhythmic::precision) =
            lane[plan.at.has_filter] > 0 ? 1 / lane[plan.at.error] : 0;
        cells.at(neuron, Rhythmic::mean) = lane[plan.at.mean];
        for (std::size_t k = 0; k < 2 * rule.lags; ++k) {
            cells.at(neuron, Rhythmic::taps + k) =
                lane[plan.at.filters + k % 2 * plan.taps + k / 2];
        }
    }
    void take_filters() {
        for (std::size_t neuron = 0; neuron < cells.channels(); ++neuron) {
            take_filters(neuron);
        }
    }

    /// Cuts the samples at each refresh, so that a new filter is used from the sample after it.
    void run(std::uint64_t samples, const float* input, float* output, std::size_t output_width) {
        const std::size_t width = cells.channels();
        for (std::size_t count = 0; samples > 0; samples -= count) {
            const std::uint64_t to_refresh = options.refresh - clock / rule.step % options.refresh;
            count = std::min(samples, std::min<std::uint64_t>(to_refresh, most_steps) * rule.step -
                                          clock % rule.step);
            const auto follow = [&](std::size_t group, std::size_t /*worker*/) {
                channels::follow_rhythm(rule, cells,
                                        {group * Rhythmic::group, clock, count, input, output,
                                         steps.data(), &rings[group * rule.ring_floats()]});
            };
            if (WorkerPool& pool = learner.state_->pool;
                pool.workers() > 1 && count * groups >= least_work_to_share) {
                pool.for_each(groups, follow, {});
            } else {
                for (std::size_t group = 0; group < groups; ++group) {
                    follow(group, 0);
                }
            }
            const std::size_t ended = (clock + count) / rule.step - clock / rule.step;
            learner.process(std::span(steps).first(ended * width),
                            std::span(unused).first(2 * ended * width));
            if (ended == to_refresh) {
                take_filters();
            }
            clock += count;
            input = input != nullptr ? input + count * width : nullptr;
            output = output != nullptr ? output + count * output_width : nullptr;
        }
    }

    /// Acts as that many NaNs would, in bounded time.
    void run_missing(std::uint64_t samples) {
        const std::uint64_t taken = std::min<std::uint64_t>(samples, rule.fill + 1);
        run(taken, nullptr, nullptr, 0);
        const std::uint64_t ended = (clock + samples - taken) / rule.step - clock / rule.step;
        clock += samples - taken;
        if (ended > 0) {
            learner.state_->run_missing(ended, nullptr);
            take_filters();
        }
    }

    RhythmOptions options;
    double built_memory = options.memory.value();
    RhythmDesign design;
    Rhythmic rule;
    NeuronLayer learner;
    channels::ChannelState<double> cells;
    std::size_t groups = (cells.channels() + Rhythmic::group - 1) / Rhythmic::group;
    std::vector<float> rings;
    std::vector<float> unused;  ///< The learner's own outputs.
    std::vector<float> steps;
    std::uint64_t clock = 0;  ///< Samples since the start, missing ones included.
    std::uint64_t counted_from = 0;
    std::uint64_t next_sample = 0;
};

RhythmLayer::RhythmLayer(std::vector<std::string> names, const RhythmOptions& options,
                         std::size_t threads)
    : Learner("rhythm", std::move(names), rhythm_layout(options.resolved()), options.resolved()),
      state_(std::make_unique<State>(this->names(), options.resolved(), threads)) {}

RhythmLayer::~RhythmLayer() = default;

const RhythmOptions& RhythmLayer::options() const {
    return state_->options;
}

std::size_t RhythmLayer::step() const {
    return state_->rule.step;
}

std::size_t RhythmLayer::hindsight() const {
    return state_->rule.future * step() + state_->rule.fill;
}

std::optional<double> RhythmLayer::true_phase(std::size_t neuron, std::uint64_t sample) const {
    const State& state = *state_;
    const Rhythmic& rule = state.rule;
    const std::uint64_t since = state.next_sample - 1 - sample;
    if (sample >= state.next_sample || since < hindsight() || since - hindsight() > 2 * step()) {
        return std::nullopt;
    }
    const std::uint64_t back = since - rule.future * step();  // To the window's newest entry.
    if (state.cells.at(neuron, Rhythmic::good_run) <
        static_cast<double>(back + rule.window * step())) {
        return std::nullopt;
    }
    std::complex<double> sum = 0;
    for (std::size_t i = 0; i < rule.window; ++i) {
        const std::size_t row =
            rule.raw_rows() + (state.clock - 1 - back - i * step()) % rule.mean_rows();
        sum += std::complex(rule.target[i], rule.target[rule.window + i]) *
               double{state.rings[state.ring_index(neuron, row)]};
    }
    return std::arg(sum) * 180 / std::numbers::pi;
}

void RhythmLayer::process(const Block& input, Block& output) {
    State& state = *state_;
    shape_like(input, neurons(), output, neurons() * outputs_per_neuron());
    state.learner.freeze(frozen());
    state.learner.learn_after(first_lesson() / step());
    const std::uint64_t expected = state.clock > 0 ? state.next_sample : input.first_sample;
    output.break_before = input.break_before || input.first_sample < expected;
    state.run_missing(input.first_sample - std::min(expected, input.first_sample));
    for (std::size_t neuron = 0; output.break_before && neuron < neurons(); ++neuron) {
        state.cells.at(neuron, Rhythmic::breaks) +=
            std::exchange(state.cells.at(neuron, Rhythmic::good_run), 0) > 0 ? 1 : 0;
        state.cells.at(neuron, Rhythmic::bad_run) = std::numeric_limits<double>::infinity();
    }
    state.run(input.samples(), input.values.data(), output.values.data(), output.channels);
    state.next_sample = input.end_sample();
}

void RhythmLayer::reset() {
    state_->learner.reset();
    state_->cells.fill(Rhythmic::bad_samples, Rhythmic::taps, 0);
    state_->counted_from = state_->clock;
}

double RhythmLayer::memory() const {
    return options().memory.value();
}

void RhythmLayer::set_memory(double memory) {
    RhythmOptions changed = options();
    changed.memory = memory;
    state_->options = changed.resolved();
    state_->learner.set_memory(state_->in_steps(memory));
}

NeuronStatus RhythmLayer::status(std::size_t neuron) const {
    NeuronStatus status = state_->learner.status(neuron);
    const auto cell = [&](Rhythmic::Row row) { return state_->cells.at(neuron, row); };
    const auto count = [&](Rhythmic::Row row) { return as_count(cell(row)); };
    const Rhythmic& rule = state_->rule;
    status.activity = cell(Rhythmic::good_run) >= static_cast<double>(rule.lags * rule.step)
                          ? Activity::running
                          : Activity::refilling;
    if (cell(Rhythmic::bad_run) > static_cast<double>(rule.fill) && cell(Rhythmic::faulty) > 0) {
        status.activity = Activity::bad_input;
    } else if (cell(Rhythmic::repeats) >= rule.flat_after) {
        status.activity = Activity::flat;
    } else if (cell(Rhythmic::precision) == 0) {
        status.activity = Activity::warming_up;
    }
    return {status.activity,
            status.windows,
            count(Rhythmic::breaks),
            count(Rhythmic::bad_samples),
            count(Rhythmic::filled_samples),
            count(Rhythmic::answered),
            state_->clock - state_->counted_from};
}

NeuronFilters RhythmLayer::filters(std::size_t neuron) const {
    NeuronFilters result = state_->learner.filters(neuron);
    const auto cell = [&](Rhythmic::Row row) { return state_->cells.at(neuron, row); };
    for (ModeFilters& mode : result.modes) {
        result.mean.assign(options().lags, cell(Rhythmic::mean));
        mode.predictive.resize(options().lags);
        mode.retrospective.clear();
        for (std::size_t lag = 0; lag < options().lags; ++lag) {
            mode.quadrature.push_back(state_->cells.at(neuron, Rhythmic::taps + 2 * lag + 1));
        }
        mode.rhythm = {.error = 1 / cell(Rhythmic::precision),
                       .chance = state_->rule.chance,
                       .lately = cell(Rhythmic::power) > 0
                                     ? 1 - cell(Rhythmic::missed) / cell(Rhythmic::power)
                                     : 0,
                       .present = cell(Rhythmic::present) > 0,
                       .judged = cell(Rhythmic::weight) >= state_->rule.steps_to_judge};
    }
    return result;
}

void RhythmLayer::start_from(std::size_t neuron, const NeuronFilters& filters) {
    const kernel::Plan& plan = state_->learner.state_->plan;
    NeuronFilters padded = filters;
    padded.mean.assign(plan.taps, filters.mean.empty() ? 0 : filters.mean.front());
    for (ModeFilters& mode : padded.modes) {
        if (mode.predictive.size() != options().lags || mode.quadrature.size() != options().lags ||
            !(mode.rhythm.error > 1e-100) || !std::ranges::all_of(mode.quadrature, [](double tap) {
                return std::abs(tap) < 1e100;
            })) {
            throw UsageError(fmt::format(
                "neuron '{}' must have a rhythm's two filters of {} taps, and an error above 0",
                filters.name, options().lags));
        }
        mode.predictive.resize(plan.past);
        mode.retrospective.assign(plan.future, 0);
    }
    state_->learner.start_from(neuron, padded);
    const kernel::Lane lane = state_->learner.state_->lane(neuron);
    for (std::size_t lag = 0; !filters.modes.empty() && lag < options().lags; ++lag) {
        lane[plan.at.filters + plan.taps + lag] = filters.modes[0].quadrature[lag];
        lane[plan.at.error] = filters.modes[0].rhythm.error;
    }
    state_->take_filters(neuron);
}

std::size_t RhythmLayer::threads() const {
    return state_->learner.threads();
}

void RhythmLayer::on_each_thread(const std::function<void(std::size_t)>& job) {
    state_->learner.on_each_thread(job);
}

std::size_t RhythmLayer::state_bytes() const {
    return state_->learner.state_bytes() + state_->cells.bytes() +
           neurons() * state_->rule.ring_floats() / Rhythmic::group *
               sizeof(double);  // As it is saved.
}

LayerState RhythmLayer::save() const {
    const State& state = *state_;
    LayerState saved = state.learner.save();
    saved.arrays["memory"] = {memory(), state.built_memory};
    saved.counts.insert({{"samples", state.clock},
                         {"samples_counted_from", state.counted_from},
                         {"next_input", state.next_sample}});
    std::vector<double>& cells = saved.arrays["rhythm"];
    std::vector<double>& rings = saved.arrays["rings"];
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        for (std::size_t row = 0; row < Rhythmic::precision; ++row) {
            cells.push_back(state.cells.at(neuron, row));
        }
        for (std::size_t row = 0; row < state.rule.raw_rows() + state.rule.mean_rows(); ++row) {
            rings.push_back(state.rings[state.ring_index(neuron, row)]);
        }
    }
    return saved;
}

void RhythmLayer::restore(const LayerState& saved) {
    State& state = *state_;
    const std::vector<double>& memories = saved.array("memory", 2);
    const std::size_t ring_rows = state.rule.raw_rows() + state.rule.mean_rows();
    auto cell = saved.array("rhythm", neurons() * Rhythmic::precision).begin();
    auto ring = saved.array("rings", neurons() * ring_rows).begin();
    LayerState own = saved;
    own.arrays["memory"] = {state.in_steps(memories[0]), state.in_steps(memories[1])};
    state.learner.restore(own);
    state.options.memory = memories[1] == state.built_memory ? memories[0] : state.built_memory;
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        for (std::size_t row = 0; row < Rhythmic::precision; ++row) {
            state.cells.at(neuron, row) = *cell++;
        }
        for (std::size_t row = 0; row < ring_rows; ++row) {
            state.rings[state.ring_index(neuron, row)] = static_cast<float>(*ring++);
        }
    }
    state.clock = saved.count("samples");
    state.counted_from = saved.count("samples_counted_from");
    state.next_sample = saved.count("next_input");
    if (state.clock / step() != saved.count("clock")) {
        throw Error("its counts of samples and of steps do not agree");
    }
    state.take_filters();
}

}  // namespace neuromode
