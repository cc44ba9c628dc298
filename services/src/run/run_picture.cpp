#include "run/run_picture.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "neuromode/core/rhythm.hpp"
#include "neuromode/services/pictures.hpp"

namespace neuromode {

void RunPicture::record() {
    const Learner& layer = *network_.streams()[stream_].learner;
    // A rhythm neuron's window is long, and the picture should hold several cycles.
    const std::size_t kept = dynamic_cast<const RhythmLayer*>(&layer) != nullptr
                                 ? std::min<std::size_t>(layer.layout().window, 30'000)
                                 : 400;
    const Block& input = network_.input_of(stream_);
    const Block& output = network_.output(stream_);
    const std::size_t neurons = std::min(layer.neurons(), most_pictured);
    const std::size_t filled = output.samples() - input.samples();
    for (std::size_t t = input.samples() - std::min(input.samples(), kept); t < input.samples();
         ++t) {
        const auto inputs = input.row(t).first(neurons * layer.layout().inputs);
        const auto outputs = output.row(filled + t).first(neurons * layer.outputs_per_neuron());
        rows_.push_back({input.first_sample + t,
                         {inputs.begin(), inputs.end()},
                         {outputs.begin(), outputs.end()}});
    }
    while (rows_.size() > kept) {
        rows_.pop_front();
    }
    std::ranges::copy_if(network_.output(0).events, std::back_inserter(events_), &Event::is_onset);
    while (events_.size() > 1000) {
        events_.pop_front();
    }
}

std::vector<std::pair<double, std::string>> RunPicture::marks(double step,
                                                              const ClosedLoop* loop) const {
    std::vector<std::pair<double, std::string>> found;
    const auto add = [&](std::uint64_t input_sample, const std::string& name) {
        const std::uint64_t sample = input_sample / network_.streams()[stream_].decimation;
        if (!rows_.empty() && sample >= rows_.front().sample && sample <= rows_.back().sample) {
            found.emplace_back(-static_cast<double>(rows_.back().sample - sample) * step, name);
        }
    };
    for (const TriggerEvent& pulse :
         loop != nullptr ? loop->events() : std::deque<TriggerEvent>()) {
        add(pulse.sample, pulse.trigger);
    }
    for (const Event& event : events_) {
        add(event.sample, event.name);
    }
    return found;
}

Figure RunPicture::draw(std::optional<double> rate, Diagnosis& diagnosis,
                        const ClosedLoop* loop) const {
    const Learner& layer = *network_.streams()[stream_].learner;
    const std::vector<OutputColumn>& columns = layer.layout().columns;
    Figure figure{.columns = 3};
    std::vector<std::size_t> drawn;  // The predictive outputs of the first mode.
    for (std::size_t i = 0; i < columns.size(); ++i) {
        if (columns[i].side == OutputColumn::Side::retrospective) {
            figure.columns = 5;
        } else if (columns[i].mode == 0 && columns[i].side == OutputColumn::Side::predictive) {
            drawn.push_back(i);
        }
    }
    for (std::size_t neuron = 0; neuron < std::min(layer.neurons(), most_pictured); ++neuron) {
        Series input{.colour = 6};
        std::vector<Series> outputs;
        for (const std::size_t column : drawn) {
            const std::string& name = columns[column].name;
            outputs.push_back({.label = name.substr(name.rfind('/') + 1),
                               .colour = columns[column].part == OutputColumn::Part::off ? 0 : 1});
        }
        for (const Row& row : rows_) {
            input.x.push_back(-static_cast<double>(rows_.back().sample - row.sample) *
                              (rate ? 1000 / *rate : 1));
            input.y.push_back(row.inputs[neuron * layer.layout().inputs]);
            for (std::size_t i = 0; i < drawn.size(); ++i) {
                outputs[i].x.push_back(input.x.back());
                outputs[i].y.push_back(row.outputs[neuron * columns.size() + drawn[i]]);
            }
        }
        const NeuronFilters filters = layer.filters(neuron);
        const Axis time = time_axis("time from the end", rate);
        figure.panels.push_back({filters.name + ": input", time, {"value"}, {input}});
        add_marks(figure.panels.back(), marks(rate ? 1000 / *rate : 1, loop));
        figure.panels.push_back({filters.name + ": mode 1", time, {"output"}, outputs});
        std::ranges::copy(filter_panels(filters, layer.style(), rate, layer.layout().inputs),
                          std::back_inserter(figure.panels));
        if (const auto chance = diagnosis.chance(stream_, layer.status(neuron)).mean;
            !chance.empty() && !filters.modes.empty()) {
            figure.panels.push_back(
                chance_panel(filters, chance, layer.peak_frequencies(neuron), rate));
        }
        figure.panels.resize((neuron + 1) * figure.columns, {filters.name + ": no filter"});
    }
    for (std::size_t i = 0; loop != nullptr && i < std::min(most_pictured, loop->counts().size());
         ++i) {
        const TriggerCounts counts = loop->counts()[i];
        if (const auto& score = counts.score) {
            figure.panels.push_back({counts.name + ": phases hit",
                                     {.categories = {"peak", "falling", "trough", "rising"}},
                                     {},
                                     {{fmt::format("{} pulses, locking {:.2f}, bias {:+.0f}°",
                                                   score->scored, score->locking(), score->bias()),
                                       loop->plans()[i].aim.phases,
                                       {score->histogram.begin(), score->histogram.end()},
                                       Style::rose,
                                       5}}});
            figure.columns += layer.neurons() == 1 && figure.columns == 3 ? 1 : 0;
        }
    }
    return figure;
}

}  // namespace neuromode
