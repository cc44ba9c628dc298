#include <cmath>

#include "control/cell.hpp"
#include "layer_limits.hpp"
#include "neuromode/base/random.hpp"

namespace neuromode {
namespace {

NeuronLayout controller_layout(const ControllerOptions& options) {
    using Part = OutputColumn::Part;
    constexpr auto side = OutputColumn::Side::predictive;
    return {.window = options.lags + options.artefact + 1,
            .columns = options.output == ControllerOptions::Output::linear
                           ? std::vector<OutputColumn>{{"control", 0, side, Part::whole}}
                           : std::vector<OutputColumn>{{"control_on", 0, side, Part::on},
                                                       {"control_off", 0, side, Part::off}}};
}

}  // namespace

ControllerLayer::ControllerLayer(std::vector<std::string> names, const ControllerOptions& options,
                                 std::size_t threads)
    : Learner("controller", std::move(names), controller_layout(options), options.resolved()),
      options_(options.resolved()),
      first_memory_(options_.memory),
      law_(std::make_unique<ControlLaw>(options_)) {
    count_workers(threads, neurons());
    check_state_size(neurons() * Cell::numbers(options_));
    cells_.assign(neurons(), Cell(options_));
}

ControllerLayer::~ControllerLayer() = default;

void ControllerLayer::process(const Block& input, Block& output) {
    shape_like(input, neurons(), output, neurons() * outputs_per_neuron());
    const bool broken = input.break_before || input.first_sample != next_sample_;
    next_sample_ = input.end_sample();
    const double keep = std::exp(-1 / options_.memory);
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        if (broken) {
            cells_[neuron].mark_break();
        }
        const std::uint64_t key = mix_bits(mix_bits(options_.seed + 2) + neuron);
        for (std::size_t t = 0; t < input.samples(); ++t) {
            const std::uint64_t sample = input.first_sample + t;
            const float answer = cells_[neuron].answer(
                input.row(t)[neuron], {.options = options_,
                                       .law = *law_,
                                       .keep = keep,
                                       .acts = armed_ && sample >= first_lesson(),
                                       .learns = !frozen(),
                                       .stale = sample < fresh_from_,
                                       .counts_stale = counts_stale_,
                                       .sign = mix_bits(key + sample) >> 63U == 0 ? 1.0 : -1.0});
            if (options_.output == ControllerOptions::Output::linear) {
                output.row(t)[neuron] = answer;
            } else {
                const float none = is_silence(answer) ? silence : 0.0F;
                output.row(t)[2 * neuron] = answer > 0 ? answer : none;
                output.row(t)[2 * neuron + 1] = answer < 0 ? -answer : none;
            }
        }
    }
}

void ControllerLayer::clear_alarms() {
    std::ranges::for_each(cells_, &Cell::clear_alarms);
}

void ControllerLayer::reset() {
    for (Cell& cell : cells_) {
        cell.reset(options_);
    }
}

void ControllerLayer::set_memory(double memory) {
    ControllerOptions changed = options_;
    changed.memory = memory;
    options_ = changed.resolved();
}

ControlReport ControllerLayer::report(std::size_t neuron) const {
    ControlReport report = cells_.at(neuron).report(options_);
    report.armed = armed_ && !report.tripped;
    const Activity activity = status(neuron).activity;
    report.halted = report.armed && (activity == Activity::bad_input || activity == Activity::flat);
    return report;
}

NeuronStatus ControllerLayer::status(std::size_t neuron) const {
    return cells_.at(neuron).status();
}

NeuronFilters ControllerLayer::filters(std::size_t neuron) const {
    NeuronFilters result = cells_.at(neuron).filters(options_);
    result.name = names()[neuron];
    return result;
}

std::size_t ControllerLayer::state_bytes() const {
    return neurons() * Cell::numbers(options_) * sizeof(double);
}

LayerState ControllerLayer::save() const {
    LayerState state{{{"memory", {options_.memory, first_memory_}}},
                     {{"next_sample", next_sample_}}};
    if (options_.max_latency) {
        state.arrays["max_latency"] = {*options_.max_latency};
    }
    for (const Cell& cell : cells_) {
        cell.save(state.arrays["neurons"]);
        cell.save_rest(state.arrays["rests"]);
    }
    return state;
}

void ControllerLayer::migrate(LayerState& state) const {
    state.arrays.try_emplace("rests", neurons() * Cell::rest_numbers, 0.0);  // Nothing is known.
}

void ControllerLayer::restore(const LayerState& state) {
    const std::size_t size = Cell::numbers(options_);
    const std::span saved(state.array("neurons", neurons() * size));
    const std::span rests(state.array("rests", neurons() * Cell::rest_numbers));
    const std::vector<double>& memory = state.array("memory", 2);
    next_sample_ = state.count("next_sample");
    // A memory that control had set goes on, unless this run was given another than that one was.
    set_memory(memory[1] == first_memory_ ? memory[0] : first_memory_);
    for (std::size_t neuron = 0; neuron < neurons(); ++neuron) {
        cells_[neuron].restore(saved.subspan(neuron * size, size));
        cells_[neuron].restore_rest(rests.subspan(neuron * Cell::rest_numbers));
    }
}

}  // namespace neuromode
