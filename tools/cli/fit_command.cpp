#include <fmt/format.h>

#include "arguments.hpp"
#include "console.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/fit.hpp"
#include "neuromode/services/pictures.hpp"
#include "neuromode/services/result_file.hpp"
#include "summary.hpp"

namespace neuromode::cli {
namespace {

struct FitArguments : FitPlan {
    std::string filters;
    std::string plot;
    bool json = false;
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

void fit(const FitArguments& arguments) {
    arguments.check();
    check_outputs(arguments.source.addresses(), {arguments.filters, arguments.plot, "-"});
    Console console;
    ResultFile filters(arguments.filters);
    ResultFile plot(arguments.plot, ".svg");
    const Fit result = fit_source(arguments, console.context(),
                                  [&](std::optional<double> share, std::uint64_t samples) {
                                      console.show_progress(share, counted(samples, "sample"));
                                  });
    console.clear_progress();
    if (filters) {
        result.write_filters([&](const std::string& text) { filters->append(text); });
        filters->commit();
    }
    if (plot) {
        plot.save(to_svg(fit_figure(result.neurons, result.options.model, result.rate)));
    }
    if (arguments.json) {
        print_result(result.json(console.warnings()));
        return;
    }
    print_result(fit_text(result.neurons, result.rate) +
                 (result.front.streams().size() > 1 ? repair_row(result.front, 1) : "") +
                 span_row(result.options.window(), result.options.memory, result.rate) +
                 warning_rows(result.concerns));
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
    for (Option& option : defaults.table()) {
        if (option.name == "memory" || option.name == "lags") {
            option.usual.clear();  // It tells of the other models.
        }

        command.heading(option.online_only ? Command::unlisted : "Neurons");
        if (!declared.contains(option.name)) {
            declare_option(command, option, arguments.given);
        }
    }
    declare_conditioning(command, arguments.given);
    command.unlist("--block --allow");
}

}  // namespace neuromode::cli
