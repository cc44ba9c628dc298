#include <fmt/format.h>

#include "arguments.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/pictures.hpp"
#include "neuromode/services/read_all.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/services/run.hpp"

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

NeuronOptions fit_options(const FitArguments& arguments, std::optional<double> rate) {
    NeuronOptions options = fit_defaults;
    options.model = arguments.model;
    set_flags(options.table(), arguments.given, rate);
    return options;
}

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

std::string fit_text(const BatchFit& batch, const std::vector<Solution>& solutions,
                     std::optional<double> rate) {
    constexpr std::size_t most = 24;
    std::string text;
    bool degenerate = false;
    for (std::size_t i = 0; i < std::min(most, solutions.size()); ++i) {
        text += solution_text(solutions[i], batch.status(i), rate);
        degenerate =
            degenerate || std::ranges::any_of(solutions[i].filters.modes, &ModeFilters::degenerate);
    }
    text += solutions.size() > most
                ? fmt::format("and {} more; --json lists them all\n", solutions.size() - most)
                : "";
    return text +
           (degenerate ? "* degenerate: too close to another mode to be trusted on its own\n" : "");
}

Json fit_json(const BatchFit& batch, const std::vector<Solution>& solutions,
              std::optional<double> rate) {
    Json neurons = Json::array();
    for (const Solution& solution : solutions) {
        Json neuron = Json::parse(neuron_json(solution.filters, batch.status(neurons.size()),
                                              style_of(batch.options().model), rate));
        neuron["spectrum"] = solution.correlations;
        for (const std::complex<double> root : solution.eigenvalues) {
            neuron["spectrum"].push_back({root.real(), root.imag()});
        }
        neurons.push_back(std::move(neuron));
    }
    return neurons;
}

Figure fit_figure(const std::vector<Solution>& solutions, Model model, std::optional<double> rate) {
    Figure figure{.columns = model == Model::mode ? 2U : 3U};
    for (const Solution& solution : solutions) {
        if (!solution.filters.modes.empty() &&
            figure.panels.size() < most_pictured * figure.columns) {
            std::ranges::copy(filter_panels(solution.filters, rate),
                              std::back_inserter(figure.panels));
            figure.panels.push_back(spectrum_panel(solution));
        }
    }
    return figure;
}

void fit(const FitArguments& arguments) {
    constexpr double ample_rate =
        1e12;  // What is wrong at any rate is refused before the source opens.
    static_cast<void>(fit_options(arguments, ample_rate).resolved());
    check_outputs(arguments.source.addresses(), {arguments.filters, arguments.plot, "-"});
    Console console;
    ResultFile filters(arguments.filters);
    ResultFile plot(arguments.plot, ".svg");
    SourcePlan exact = arguments.source;
    exact.options.exact = true;
    const auto source = exact.open(console.context());
    const Description& input = source->description();
    BatchFit batch(input.names(), fit_options(arguments, input.rate), arguments.threads);

    std::uint64_t samples = 0;
    const Ticker ticker(console.context().loop, std::chrono::milliseconds(200), [&] {
        console.show_progress(
            input.samples ? static_cast<double>(samples) / static_cast<double>(*input.samples)
                          : source->progress(),
            counted(samples, "sample"));
    });
    drain(*source, console.context().loop, [&](const Block& block) {
        batch.add(block);
        samples += block.samples();
    });
    console.clear_progress();
    if (console.context().loop.stopping()) {
        console.warn(
            fmt::format("stopped early: the fit is of the first {}", counted(samples, "sample")));
    }

    std::vector<Solution> solutions;
    for (std::size_t i = 0; i < batch.neurons(); ++i) {
        solutions.push_back(batch.solve(i));
    }
    if (std::ranges::all_of(
            solutions, [](const Solution& solution) { return solution.filters.modes.empty(); })) {
        throw Error(
            fmt::format("nothing to fit in {}: every channel is flat, or has too few unbroken "
                        "windows of {} samples",
                        counted(samples, "sample"), batch.options().window()));
    }
    if (filters) {
        write_filters([&](const std::string& text) { filters->append(text); }, batch.options(),
                      input.rate, solutions.size(),
                      [&](std::size_t i) { return solutions[i].filters; });
        filters->commit();
    }
    if (plot) {
        plot.save(to_svg(fit_figure(solutions, batch.options().model, input.rate)));
    }
    print_result(arguments.json ? json_line({{"samples", samples},
                                             {"rate", or_null(input.rate)},
                                             {"warnings", console.warnings()},
                                             {"neurons", fit_json(batch, solutions, input.rate)}})
                                : fit_text(batch, solutions, input.rate));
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
    command.heading("Neurons");
    command.choice<Model>("--model", "Coherent sets, or normal modes [coherent]", arguments.model,
                          {{"coherent", Model::coherent}, {"mode", Model::mode}});
    NeuronOptions defaults = fit_defaults;
    for (const Option& option : defaults.table()) {
        command.heading(option.online_only ? "Accepted as in run, without effect" : "Neurons");
        declare_option(command, option, arguments.given);
    }
}

}  // namespace neuromode::cli
