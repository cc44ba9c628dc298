#include "neuromode/services/fit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <future>
#include <thread>

#include "json.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/services/read_all.hpp"

namespace neuromode {
namespace {

NeuronOptions fit_options(const FitPlan& plan, std::optional<double> rate) {
    NeuronOptions options = fit_defaults;
    options.model = plan.model;
    set_flags(options.table(), FrontEnd::split(plan.given, keys_of(options.table())).own, rate);
    return options;
}

/// Passes the whole source through the fit's conditioning, and gives `take` what comes out of it.
void read_conditioned(Source& source, Fit& fit, EventLoop& loop,
                      const std::function<void(const Block&)>& take) {
    const std::size_t last = fit.front.streams().size() - 1;
    ColumnCopies columns;
    for (std::size_t i = 0; i < source.description().channels.size(); ++i) {
        columns.add(i, i);
    }
    Block conditioned;
    drain(source, loop, [&](const Block& block) {
        fit.samples += block.samples();
        if (last == 0) {
            take(block);
            return;
        }
        fit.front.process(block);
        conditioned = fit.front.output(last);
        fit.front.copy_as_input(last, columns, conditioned.first_sample, conditioned.samples(),
                                conditioned.values.data(), conditioned.channels);
        take(conditioned);
    });
}

/// A long window takes many seconds to solve. The loop is served meanwhile, and if one of its
/// handlers throws, the thread is left to end by itself.
Solution solve_aside(const std::shared_ptr<const BatchFit>& batch, std::size_t neuron,
                     EventLoop& loop) {
    if (batch->options().window() <= 128) {
        return batch->solve(neuron);
    }
    std::packaged_task<Solution()> task([batch, neuron] { return batch->solve(neuron); });
    std::future<Solution> solution = task.get_future();
    std::thread(std::move(task)).detach();
    while (solution.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
        loop.poll();
    }
    return solution.get();
}

std::vector<Fitted> solve_all(const std::shared_ptr<const BatchFit>& batch, Chance& chance,
                              Concerns& concerns, EventLoop& loop, double& share_done) {
    std::vector<Fitted> solutions;
    for (std::size_t i = 0; i < batch->neurons(); ++i) {
        share_done = static_cast<double>(i) / static_cast<double>(batch->neurons());
        Fitted& solution =
            solutions.emplace_back(Fitted{solve_aside(batch, i, loop), batch->status(i)});
        loop.poll();
        if (!solution.correlations.empty()) {
            const Chance::Level level =
                chance.after(solution.status.windows, batch->options().memory);
            solution.notes = {level.mean, solution.peak_frequencies};
            concerns.add(solution.filters, level, solution.filters.name);
        }
        loop.poll();
    }
    return solutions;
}

/// Solving takes about as long as taking in a hundred windows' worth of samples.
std::optional<double> share_of_work(const Source& source, const Fit& fit, std::uint64_t taken,
                                    double solved) {
    const std::optional<double> read = RunSummary{.samples = taken}.share_of(source);
    if (!read) {
        return std::nullopt;
    }
    const auto solving =
        static_cast<double>(100 * fit.options.window() * fit.front.streams().back().decimation);
    const auto reading = static_cast<double>(source.description().samples.value_or(1'000'000'000));
    return (*read * reading + solved * solving) / (reading + solving);
}

}  // namespace

Fit fit_source(const FitPlan& plan, Context context,
               const std::function<void(std::optional<double>, std::uint64_t)>& progress) {
    SourcePlan exact = plan.source;
    exact.options.exact = true;
    const auto source = exact.open(context);
    const Description& input = source->description();
    Fit fit{.front = {input.names(), input.marks_silence}, .input_rate = input.rate};
    const std::vector<Network::Wire> wires =
        NeuronChoice{model_name(plan.model), plan.given}.add_front_end(fit.front, input.rate);
    fit.rate = fit.front.streams().back().rate(input.rate);
    const auto batch =
        std::make_shared<BatchFit>(input.names(), fit_options(plan, fit.rate), plan.threads);
    fit.options = batch->options();

    watch_inputs(fit.front, input.rate);
    Diagnosis diagnosis(fit.front, {.rate = input.rate}, context.reporter);
    SignalWatch watch(wires.size(), fit.rate, fit.options.memory);
    std::uint64_t taken = 0;
    double solved = 0;
    const Ticker ticker(context.loop, std::chrono::milliseconds(200),
                        [&] { progress(share_of_work(*source, fit, taken, solved), taken); });
    read_conditioned(*source, fit, context.loop, [&](const Block& block) {
        batch->add(block, [&, before = taken](double share) {
            taken = before +
                    static_cast<std::uint64_t>(share * static_cast<double>(fit.samples - before));
            context.loop.poll();
        });
        taken = fit.samples;
        watch.add(block);
    });
    if (context.loop.stopping()) {
        context.reporter.warn(
            fmt::format("stopped early: the fit is of the first {} samples", fit.samples));
    }
    for (std::size_t i = 0; i < wires.size() && !input.marks_silence; ++i) {
        diagnosis.record().add(
            as_learned(watch.symptoms(i, true), &fit.options, wires[i].stream == 0),
            input.channels[i].name, fit.rate);
    }
    diagnosis.record().add_memory(fit.options.memory, fit.options.window(), 1,
                                  NeuronChoice::layer_name);
    Chance chance(fit.options, fit.front, wires);
    fit.neurons = solve_all(batch, chance, diagnosis.record(), context.loop, solved);
    diagnosis.conclude({});
    fit.concerns = diagnosis.concerns();
    if (std::ranges::all_of(fit.neurons,
                            [](const Solution& own) { return own.filters.modes.empty(); })) {
        throw Error(fmt::format(
            "nothing to fit in {} samples: every channel is flat, or has too few unbroken "
            "windows of {} samples",
            fit.samples, fit.options.window()));
    }
    return fit;
}

void Fit::write_filters(const std::function<void(const std::string&)>& write) const {
    neuromode::write_filters(write, options, rate, neurons.size(),
                             [&](std::size_t i) { return neurons[i].filters; });
}

std::string Fit::json(const std::vector<std::string>& warnings) const {
    Json all = Json::array();
    for (const Fitted& own : neurons) {
        Json neuron = Json::parse(
            neuron_json(own.filters, own.status, style_of(options.model), rate, own.notes));
        neuron["spectrum"] = own.correlations;
        for (const std::complex<double> root : own.eigenvalues) {
            neuron["spectrum"].push_back({root.real(), root.imag()});
        }
        all.push_back(std::move(neuron));
    }
    return json_text({{"samples", samples},
                      {"rate", or_null(input_rate)},
                      {"warnings", warnings},
                      {"concerns", Json::parse(concerns_json(concerns))},
                      {"repairs", Json::parse(repairs_json(front))},
                      {"neurons", all}}) +
           "\n";
}

}  // namespace neuromode
