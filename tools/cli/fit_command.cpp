#include <fmt/format.h>

#include "arguments.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/services/pictures.hpp"
#include "neuromode/services/read_all.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/services/run.hpp"
#include "summary.hpp"

namespace neuromode::cli {
namespace {

struct FitArguments {
    SourcePlan source;
    Model model = Model::coherent;
    OptionTexts given;
    std::string filters;
    std::string plot;
    std::size_t threads = 1;
    bool json = false;
};

/// By default a fit forgets nothing.
constexpr NeuronOptions fit_defaults{.memory = std::numeric_limits<double>::infinity()};

NeuronChoice choice_of(const FitArguments& arguments) {
    return {model_name(arguments.model), arguments.given};
}

NeuronOptions fit_options(const FitArguments& arguments, std::optional<double> rate) {
    NeuronOptions options = fit_defaults;
    options.model = arguments.model;
    set_flags(options.table(), FrontEnd::split(arguments.given, keys_of(options.table())).own,
              rate);
    return options;
}

/// A neuron's solution, and what stands beside it.
struct Fitted : Solution {
    NeuronStatus status;
    ModeNotes notes;
};

std::string solution_text(const Solution& solution, const NeuronStatus& status,
                          std::optional<double> rate) {
    std::string text = fmt::format(
        "{}: {}, {}, {}\n", printable(solution.filters.name), counted(status.windows, "window"),
        counted(status.breaks, "break"), counted(status.bad_samples, "bad sample"));
    const auto& kept = solution.filters.modes;
    if (kept.empty()) {
        return text +
               (status.activity == Activity::flat ? "  flat\n" : "  too few unbroken windows\n");
    }
    for (std::size_t i = 0; i < solution.correlations.size(); ++i) {
        text +=
            fmt::format("{}{:.5f}{}", i % 10 == 0 ? (i == 0 ? "  ρ " : "\n    ") : " ",
                        solution.correlations[i], i < kept.size() && kept[i].degenerate ? "*" : "");
    }
    for (std::size_t i = 0; i < solution.eigenvalues.size(); ++i) {
        text += fmt::format("{}{:>4}  {}", i == 0 ? "" : "\n", i + 1,
                            i < kept.size() ? style_of(Model::mode).text(kept[i], rate)
                                            : eigenvalue_text(solution.eigenvalues[i], rate));
    }
    return text + "\n";
}

std::string fit_text(const std::vector<Fitted>& solutions, std::optional<double> rate) {
    constexpr std::size_t most = 24;
    std::string text;
    bool degenerate = false;
    for (const Fitted& solution : std::span(solutions).first(std::min(most, solutions.size()))) {
        text += solution_text(solution, solution.status, rate);
        for (std::size_t mode = 0; mode < solution.notes.chance.size(); ++mode) {
            text += fmt::format("  mode {}: {:.5f}{}\n", mode + 1, solution.correlations[mode],
                                notes_text(solution.notes, mode, rate));
        }
        degenerate =
            degenerate || std::ranges::any_of(solution.filters.modes, &ModeFilters::degenerate);
    }
    text += solutions.size() > most
                ? fmt::format("and {} more; --json lists them all\n", solutions.size() - most)
                : "";
    return text +
           (degenerate ? "* degenerate: too close to another mode to be trusted on its own\n" : "");
}

Json fit_json(const std::vector<Fitted>& solutions, Model model, std::optional<double> rate) {
    Json neurons = Json::array();
    for (const Fitted& solution : solutions) {
        Json neuron = Json::parse(
            neuron_json(solution.filters, solution.status, style_of(model), rate, solution.notes));
        neuron["spectrum"] = solution.correlations;
        for (const std::complex<double> root : solution.eigenvalues) {
            neuron["spectrum"].push_back({root.real(), root.imag()});
        }
        neurons.push_back(std::move(neuron));
    }
    return neurons;
}

Figure fit_figure(const std::vector<Fitted>& solutions, Model model, std::optional<double> rate) {
    Figure figure{.columns = model == Model::mode ? 2U : 4U};
    for (const Fitted& solution : solutions) {
        if (solution.filters.modes.empty() ||
            figure.panels.size() == most_pictured * figure.columns) {
            continue;
        }
        std::ranges::copy(filter_panels(solution.filters, rate), std::back_inserter(figure.panels));
        figure.panels.push_back(spectrum_panel(solution));
        if (model == Model::coherent) {
            figure.panels.push_back(chance_panel(solution.filters, solution.notes.chance,
                                                 solution.peak_frequencies, rate));
        }
    }
    return figure;
}

/// Passes the whole source through the conditioning, and gives `take` what comes out of it. Returns
/// the number of samples read.
std::uint64_t read_conditioned(Source& source, Network& front, Console& console,
                               const std::function<void(const Block&)>& take) {
    const Description& input = source.description();
    std::uint64_t samples = 0;
    const Ticker ticker(console.context().loop, std::chrono::milliseconds(200), [&] {
        console.show_progress(
            input.samples ? static_cast<double>(samples) / static_cast<double>(*input.samples)
                          : source.progress(),
            counted(samples, "sample"));
    });
    const std::size_t last = front.streams().size() - 1;
    ColumnCopies columns;
    for (std::size_t i = 0; i < input.channels.size(); ++i) {
        columns.add(i, i);
    }
    Block conditioned;
    drain(source, console.context().loop, [&](const Block& block) {
        samples += block.samples();
        if (last == 0) {
            take(block);
            return;
        }
        front.process(block);
        conditioned = front.output(last);
        front.copy_as_input(last, columns, conditioned.first_sample, conditioned.samples(),
                            conditioned.values.data(), conditioned.channels);
        take(conditioned);
    });
    console.clear_progress();
    if (console.context().loop.stopping()) {
        console.warn(
            fmt::format("stopped early: the fit is of the first {}", counted(samples, "sample")));
    }
    return samples;
}

std::vector<Fitted> solve_all(const BatchFit& batch, Chance& chance, Concerns& concerns) {
    std::vector<Fitted> solutions;
    for (std::size_t i = 0; i < batch.neurons(); ++i) {
        Fitted& solution = solutions.emplace_back(Fitted{batch.solve(i), batch.status(i)});
        if (!solution.correlations.empty()) {
            const Chance::Level level =
                chance.after(solution.status.windows, batch.options().memory);
            solution.notes = {level.mean, solution.peak_frequencies};
            concerns.add(solution.filters, level, solution.filters.name);
        }
    }
    return solutions;
}

void fit(const FitArguments& arguments) {
    choice_of(arguments).check();
    check_outputs(arguments.source.addresses(), {arguments.filters, arguments.plot, "-"});
    Console console;
    ResultFile filters(arguments.filters);
    ResultFile plot(arguments.plot, ".svg");
    SourcePlan exact = arguments.source;
    exact.options.exact = true;
    const auto source = exact.open(console.context());
    const Description& input = source->description();
    Network front(input.names(), input.marks_silence);
    const std::vector<Network::Wire> wires = choice_of(arguments).add_front_end(front, input.rate);
    const std::optional<double> rate = front.streams().back().rate(input.rate);
    BatchFit batch(input.names(), fit_options(arguments, rate), arguments.threads);
    const NeuronOptions& options = batch.options();

    watch_inputs(front, input.rate);
    Diagnosis diagnosis(front, {.rate = input.rate}, console);
    SignalWatch watch(wires.size(), rate, options.memory);
    const std::uint64_t samples =
        read_conditioned(*source, front, console, [&](const Block& block) {
            batch.add(block);
            watch.add(block);
        });
    for (std::size_t i = 0; i < wires.size() && !input.marks_silence; ++i) {
        diagnosis.record().add(as_learned(watch.symptoms(i, true), &options, wires[i].stream == 0),
                               input.channels[i].name, rate);
    }
    diagnosis.record().add_memory(options.memory, options.window(), 1, NeuronChoice::layer_name);
    Chance chance(options, front, wires);
    const std::vector<Fitted> solutions = solve_all(batch, chance, diagnosis.record());
    diagnosis.conclude({});

    if (std::ranges::all_of(
            solutions, [](const Solution& solution) { return solution.filters.modes.empty(); })) {
        throw Error(
            fmt::format("nothing to fit in {}: every channel is flat, or has too few unbroken "
                        "windows of {} samples",
                        counted(samples, "sample"), options.window()));
    }
    if (filters) {
        write_filters([&](const std::string& text) { filters->append(text); }, options, rate,
                      solutions.size(), [&](std::size_t i) { return solutions[i].filters; });
        filters->commit();
    }
    if (plot) {
        plot.save(to_svg(fit_figure(solutions, options.model, rate)));
    }
    if (arguments.json) {
        print_result(json_line({{"samples", samples},
                                {"rate", or_null(input.rate)},
                                {"warnings", console.warnings()},
                                {"concerns", Json::parse(concerns_json(diagnosis.concerns()))},
                                {"repairs", Json::parse(repairs_json(front))},
                                {"neurons", fit_json(solutions, options.model, rate)}}));
        return;
    }
    print_result(
        fit_text(solutions, rate) + (front.streams().size() > 1 ? repair_row(front, 1) : "") +
        span_row(options.window(), options.memory, rate) + warning_rows(diagnosis.concerns()));
}

}  // namespace

void add_fit(Command& program) {
    Command command = program.command(
        "fit", "Solve exactly for a whole recording, and print every mode's strength",
        "  neuromode fit lfp.npy --modes 4 --filters filters.json --plot fit.svg\n"
        "  neuromode fit 'gen:exponentials?noise=0.01' --model mode --lags 20 --no-center");
    FitArguments& arguments = command.runs(fit);
    command.flag("--json", "Print the result as JSON", arguments.json);
    command.count("--threads", "Threads that share the neurons [1]", arguments.threads);
    command.text("--filters", "FILE.json", "Write the filters", arguments.filters);
    command.text("--plot", "FILE.svg", "Draw the first neurons' filters and spectra",
                 arguments.plot);
    declare_source(command, arguments.source);
    const std::set<std::string> declared = conditioning_names();
    command.heading("Neurons");
    command.choice<Model>("--model", "Coherent sets, or normal modes [coherent]", arguments.model,
                          {{"coherent", Model::coherent}, {"mode", Model::mode}});
    NeuronOptions defaults = fit_defaults;
    for (const Option& option : defaults.table()) {
        command.heading(option.online_only ? "Accepted as in run, without effect" : "Neurons");
        if (!declared.contains(option.name)) {
            declare_option(command, option, arguments.given);
        }
    }
    declare_conditioning(command, arguments.given);
}

}  // namespace neuromode::cli
