#include <fmt/format.h>

#include <array>

#include "command.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/core/normal_modes.hpp"
#include "neuromode/core/theory.hpp"

namespace neuromode::cli {
namespace {

struct OuArguments {
    std::string a;
    std::string d;
    double tau = 1;
    bool json = false;
};

struct SystemArguments {
    ExponentialSystem system;
    bool json = false;
};

std::string numbers_text(const std::vector<double>& values) {
    return fmt::format("{:.6g}", fmt::join(values, " "));
}

void ou(const OuArguments& arguments) {
    if (arguments.a.empty()) {
        throw UsageError("theory ou needs the matrix, like --A '1,1.5;0,-2'");
    }
    const Rows a = parse_matrix(arguments.a, "--A");
    Rows d(a.size(), std::vector<double>(a.size()));
    for (std::size_t i = 0; i < d.size(); ++i) {
        d[i][i] = 1;
    }
    const OuTheory theory = ornstein_uhlenbeck_theory(
        a, arguments.d.empty() ? d : parse_matrix(arguments.d, "--D"), arguments.tau);
    constexpr std::array names = {"stable", "saddle", "unstable"};
    constexpr std::array meanings = {"Σ is the stationary covariance",
                                     "Σ is indefinite, so it is no covariance",
                                     "Σ is negative definite, so it is no covariance"};
    const auto kind = static_cast<std::size_t>(theory.stability);
    Json json = {
        {"stability", names.at(kind)}, {"note", meanings.at(kind)}, {"sigma", theory.sigma}};
    std::string text = fmt::format("{}: {}\n", names.at(kind), meanings.at(kind));
    for (const auto& row : theory.sigma) {
        text += fmt::format("  Σ  {}\n", numbers_text(row));
    }
    for (const SingularPair& pair : theory.pairs) {
        json["pairs"].push_back({{"squared", pair.squared.real()},
                                 {"squared_imaginary", pair.squared.imag()},
                                 {"predictive", pair.predictive},
                                 {"retrospective", pair.retrospective}});
        text += fmt::format(
            "λ² = {:.6g}{}\n  predictive v     {}\n  retrospective u  {}\n", pair.squared.real(),
            pair.squared.imag() == 0
                ? ""
                : fmt::format("{:+.6g}i (the vectors' real parts follow)", pair.squared.imag()),
            numbers_text(pair.predictive), numbers_text(pair.retrospective));
    }
    print_result(arguments.json ? json_line(json) : text);
}

void transition(const SystemArguments& arguments) {
    const NoisyTransition result = noisy_transition(arguments.system);
    const std::vector<double>& top = result.modes.front().predictive;
    Rows matrix(result.weights.size(), std::vector<double>(result.weights.size()));
    matrix[0] = result.weights;
    for (std::size_t row = 1; row < matrix.size(); ++row) {
        matrix[row][row - 1] = 1;
    }
    Json json = {{"matrix", matrix}, {"filter", top}, {"phases", count_phases(top)}};
    std::string text = fmt::format(
        "First row of A, newest first (the others shift)\n  {}\nTop filter\n  {}\nModes\n",
        numbers_text(result.weights), numbers_text(top));
    for (const ModeFilters& mode : result.modes) {
        json["eigenvalues"].push_back({mode.eigenvalue.real(), mode.eigenvalue.imag()});
        text +=
            "  " +
            style_of(Model::mode)
                .text(mode, arguments.system.step == 1 ? std::nullopt
                                                       : std::optional(1 / arguments.system.step)) +
            "\n";
    }
    print_result(arguments.json ? json_line(json) : text);
}

void optimal(const SystemArguments& arguments) {
    const OptimalFilter result = optimal_filter(arguments.system);
    print_result(
        arguments.json
            ? json_line({{"noiseless", result.noiseless},
                         {"optimal", result.optimal},
                         {"phases", count_phases(result.optimal)}})
            : fmt::format(
                  "Noiseless filter, newest first, {}\n  {}\nNoise-optimal filter, {}\n  {}\n",
                  counted(count_phases(result.noiseless), "phase"), numbers_text(result.noiseless),
                  counted(count_phases(result.optimal), "phase"), numbers_text(result.optimal)));
}

void declare_system(Command command, void (*work)(const SystemArguments&)) {
    SystemArguments& arguments = command.runs(work);
    ExponentialSystem& system = arguments.system;
    command.flag("--json", "Print the result as JSON", arguments.json);
    command.option(
        "--exponents", "LIST", "The real exponents, like 0.7,0.2,-0.1",
        [&](const std::string& given) { system.exponents = parse_list(given, "--exponents"); });
    command.option("--coefficients", "LIST",
                   "One for each [uniform in ±1, anew for each trajectory]",
                   [&](const std::string& given) {
                       system.coefficients = parse_list(given, "--coefficients");
                   });
    command.number("--step", "X", "Time between samples [1]", system.step);
    command.count("--samples", "In a trajectory [80]", system.samples);
    command.count("--lags", "Samples in the lag vector [10]", system.lags);
    command.number("--noise", "X", "Standard deviation of the observation noise [0]", system.noise);
}

}  // namespace

void add_theory(Command& program) {
    const std::string ou_example = "  neuromode theory ou --A '1,1.5;0,-2' --tau 1";
    const std::string transition_example =
        "  neuromode theory transition --exponents 0.7,0.2,-0.1,-0.4,-1.6 --coefficients 1,1,1,1,1 "
        "--samples 10 --lags 5 --noise 0.1";
    const std::string optimal_example =
        "  neuromode theory optimal-filter --exponents -1.5,-1,0,1,1.5 --step 0.05 --lags 20 "
        "--noise 0.1";
    Command theory =
        program.command("theory", "Compute the papers' closed forms",
                        ou_example + "\n" + transition_example + "\n" + optimal_example);

    Command command =
        theory.command("ou", "Singular functions of an Ornstein–Uhlenbeck process", ou_example);
    OuArguments& arguments = command.runs(ou);
    command.flag("--json", "Print the result as JSON", arguments.json);
    command.text("--A", "MATRIX", "The drift, with ; between rows", arguments.a);
    command.text("--D", "MATRIX", "The covariance of the noise [identity]", arguments.d);
    command.number("--tau", "X", "The horizon [1]", arguments.tau);

    declare_system(theory.command("transition",
                                  "The transition matrix that noise makes of a sum of exponentials",
                                  transition_example),
                   transition);
    declare_system(theory.command("optimal-filter",
                                  "The filter that recovers the top exponential best in noise",
                                  optimal_example),
                   optimal);
}

}  // namespace neuromode::cli
