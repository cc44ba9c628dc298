#include <fmt/core.h>

#include <cmath>

#include "json.hpp"
#include "neuromode/services/duration.hpp"
#include "neuromode/services/result_file.hpp"
#include "population_arguments.hpp"
#include "population_text.hpp"

namespace neuromode::cli {
namespace {

/// A study's outputs, claimed before the work, and its raster.
class Workbench {
public:
    explicit Workbench(const StudyArguments& arguments)
        : study(arguments.study), arguments_(arguments), plot_(arguments.plot, ".svg") {
        check_outputs(arguments.raster.source.addresses(),
                      {arguments.plot, arguments.weights, "-"});
        if (!arguments.weights.empty()) {
            if (const std::string name = lower_case(arguments.weights);
                !name.ends_with(".csv") && !name.ends_with(".npy")) {
                throw UsageError("--weights must end in .csv or .npy");
            }
            weights_ = open_sink(arguments.weights, {}, console.context());
        }
        population = arguments.raster.read(console);
        study.workers = arguments.raster.workers(console);
    }

    /// Bins or times, and ranges of bins like `1-10`.
    [[nodiscard]] std::vector<std::size_t> bins(const std::string& list, const char* what) const {
        std::vector<std::size_t> all;
        for (const std::string& item : split(list, ',')) {
            const auto ends = split(item, '-');
            const double first = parse_samples(ends.front(), population.rate, what);
            const double last = parse_samples(ends.back(), population.rate, what);
            if (ends.size() > 2 ||
                !(first >= 0.5 && first <= last &&
                  last < static_cast<double>(population.raster.bins)) ||
                (to_number(ends.front()) && first != std::round(first))) {
                throw UsageError(fmt::format(
                    "{} has {}, but takes whole bins from 1 to under a trial's {}, or times", what,
                    excerpt(item), population.raster.bins));
            }
            for (auto bin = std::llround(first); bin <= std::llround(last); ++bin) {
                all.push_back(static_cast<std::size_t>(bin));
            }
        }
        return all;
    }

    [[nodiscard]] std::size_t one_bin(const std::string& text, const char* what) const {
        if (bins(text, what).size() != 1) {
            throw UsageError(fmt::format("{} takes one value here", what));
        }
        return bins(text, what).front();
    }

    /// A row for each sum, and the columns as a `delay` layer would give them.
    void save_weights(const Rows& rows, std::size_t embed) {
        if (!weights_) {
            return;
        }
        Description columns;
        for (const std::string& cell : population.raster.cells) {
            for (std::size_t lag = 0; lag < embed; ++lag) {
                columns.channels.push_back({embed == 1 ? cell : fmt::format("{}@{}", cell, lag)});
            }
        }
        Block block{.channels = columns.channels.size()};
        for (const std::vector<double>& row : rows) {
            block.values.insert(block.values.end(), row.begin(), row.end());
        }
        weights_->start(columns);
        weights_->write(block);
        weights_->finish("");
    }

    template <class Result>
    void conclude(const Result& result, const Figure& figure) {
        console.clear_progress();
        if (plot_) {
            plot_.save(to_svg(figure));
        }
        Json json = Json::parse(to_json(result, population));
        json["warnings"] = console.warnings();
        print_result(arguments_.json ? json_line(json) : population_text(result, population));
    }

    Console console;
    Population population;
    Study study;

private:
    const StudyArguments& arguments_;
    ResultFile plot_;
    std::unique_ptr<Sink> weights_;
};

std::vector<std::size_t> counts_in(const std::string& list, const char* what) {
    std::vector<std::size_t> counts;
    for (const std::string& item : list.empty() ? std::vector<std::string>() : split(list, ',')) {
        counts.push_back(item == "all" ? 0 : parse_count(item, what));
        if (item != "all" && counts.back() == 0) {
            throw UsageError(fmt::format("{} must be at least 1", what));
        }
    }
    return counts;
}

struct InformationArguments {
    StudyArguments shared;
    InformationStudy options;
    std::string taus = "1";
    std::string meta_neurons = "all";
    std::string train_tau;
    std::optional<bool> floor;
};

void information(const InformationArguments& arguments) {
    InformationStudy options = arguments.options;
    options.meta_neurons = counts_in(arguments.meta_neurons, "--meta-neurons");
    if (!arguments.shared.weights.empty() &&
        (options.meta_neurons.size() != 1 || options.meta_neurons[0] == 0 ||
         (arguments.train_tau.empty() &&
          arguments.taus.find_first_of(",-") != std::string::npos))) {
        throw UsageError(
            "--weights saves one set of meta-neurons: give one --meta-neurons, and one --tau or a "
            "--train-tau");
    }
    Workbench bench(arguments.shared);
    options.taus = bench.bins(arguments.taus, "--tau");
    if (!arguments.train_tau.empty()) {
        options.train_tau = bench.one_bin(arguments.train_tau, "--train-tau");
    }
    const bool one_training =
        options.taus.size() * options.meta_neurons.size() * bench.study.restarts == 1;
    options.floor = arguments.floor.value_or(
        !(one_training && arguments.shared.json && arguments.shared.plot.empty()));
    const auto rows =
        study_information(bench.population.raster, options, bench.study, bench.console);
    bench.save_weights(rows.front().weights, options.embed);
    bench.conclude(rows, draw(rows, bench.population));
}

struct TimescaleArguments {
    StudyArguments shared;
    TimescaleStudy options;
};

void timescales(const TimescaleArguments& arguments) {
    Workbench bench(arguments.shared);
    const Timescales found =
        study_timescales(bench.population.raster, arguments.options, bench.study);
    Rows weights;
    for (std::size_t i = 0; i < std::min<std::size_t>(found.features.size(), 50); ++i) {
        weights.push_back(found.features[i].weights);
    }
    bench.save_weights(weights, arguments.options.embed);
    bench.conclude(found, draw(found, bench.population));
}

struct SynergyArguments {
    StudyArguments shared;
    SynergyStudy options;
    std::string tau = "1";
    std::string parts = "cells,groups,sizes";
    std::string group_a;
    std::string group_b;
    std::string sizes;
    std::string toy;
};

void toy_synergy(const SynergyArguments& arguments) {
    const std::vector<double> abc = parse_list(arguments.toy, "--toy");
    if (abc.size() != 3 || !arguments.shared.raster.source.address.empty()) {
        throw UsageError("--toy takes three correlations, like 0.3,0.4,0.2, and no raster");
    }
    const ToySynergy toy(abc[0], abc[1], abc[2]);
    if (ResultFile plot(arguments.shared.plot, ".svg"); plot) {
        plot.save(to_svg({{draw_toy(abc[0], abc[1])}, 1}));
    }
    print_result(
        arguments.shared.json
            ? json_line({{"each", toy.each}, {"together", toy.together}, {"synergy", toy.synergy}})
            : fmt::format("Each alone {:.4f} bits\nTogether   {:.4f}\nSynergy    {:.4f}\n",
                          toy.each, toy.together, toy.synergy));
}

void synergy(const SynergyArguments& arguments) {
    if (!arguments.toy.empty()) {
        toy_synergy(arguments);
        return;
    }
    SynergyStudy options = arguments.options;
    std::vector<std::string> parts = split(arguments.parts, ',');
    options.cells = std::erase(parts, "cells") > 0;
    options.groups = std::erase(parts, "groups") > 0;
    options.sizes = std::erase(parts, "sizes") > 0;
    if (!parts.empty() || arguments.shared.raster.source.address.empty()) {
        throw UsageError(parts.empty() ? "synergy needs a raster, or --toy A,B,C"
                                       : "--parts takes cells, groups and sizes");
    }
    Workbench bench(arguments.shared);
    const Raster& raster = bench.population.raster;
    options.tau = bench.one_bin(arguments.tau, "--tau");
    options.group_sizes = counts_in(arguments.sizes, "--sizes");
    std::ranges::replace(options.group_sizes, 0, raster.cells.size());
    for (const auto& [list, group] : {std::pair(&arguments.group_a, &options.group_a),
                                      std::pair(&arguments.group_b, &options.group_b)}) {
        *group = list->empty() ? *group : pick_channels(raster.cells, *list);
    }
    const Synergy found = study_synergy(raster, options, bench.study, bench.console);
    bench.conclude(found, draw(found));
}

void add_information(Command& population) {
    Command command = population.command(
        "information",
        "Bits that the present holds about the future, and how many a few meta-neurons keep",
        "  neuromode population information retina.mat --tau 1 --json\n"
        "  neuromode population information retina.mat --rate 50 --tau 1,100ms,500ms --restarts 4 "
        "--plot tau.svg\n"
        "  neuromode population information spikes.csv --bin 20ms --meta-neurons 1,2,4,8,all\n"
        "  neuromode population information gen:retina --meta-neurons 4 --weights meta.csv");
    InformationArguments& arguments = command.runs(information);
    command.text("--tau", "LIST", "How far ahead: bins, ranges or times, like 1-5,200ms [1]",
                 arguments.taus);
    command.text("--meta-neurons", "LIST", "See the present through K learned sums, like 1,2,4,all",
                 arguments.meta_neurons);
    command.text("--train-tau", "TAU", "Learn the sums at this τ, and test them at each --tau",
                 arguments.train_tau);
    command.text("--weights", "FILE.csv", "Save the sums, for a projection layer's weights_file",
                 arguments.shared.weights);
    command.count("--embed", "Bins in the present [1]", arguments.options.embed);
    command.choice<Shuffle>("--shuffle", "Remove correlations first [none]",
                            arguments.options.shuffle,
                            {{"none", Shuffle::none},
                             {"per-cell", Shuffle::per_cell},
                             {"per-time", Shuffle::per_time},
                             {"time", Shuffle::time}});
    command.choice<bool>("--critic", "With independent, a cell informs only its own future [full]",
                         arguments.options.independent, {{"full", false}, {"independent", true}});
    command.choice<bool>("--floor",
                         "Train on shuffled time too [yes, but for one training with --json]",
                         arguments.floor, {{"yes", true}, {"no", false}});
    arguments.shared.declare(command, 1);
}

void add_timescales(Command& population) {
    Command command = population.command(
        "timescales", "The population's dynamic modes, and which of them meta-neurons pick",
        "  neuromode population timescales gen:retina --plot modes.svg");
    TimescaleArguments& arguments = command.runs(timescales);
    command.count("--embed", "Bins in the present [7]", arguments.options.embed);
    command.count("--meta-neurons", "Learned sums [half the cells, at most 50]",
                  arguments.options.meta_neurons);
    command.text("--weights", "FILE.csv", "Save the first 50 ranked features",
                 arguments.shared.weights);
    arguments.shared.declare(command, 8);
}

void add_synergy(Command& population) {
    Command command = population.command(
        "synergy", "What cells and groups know together beyond what they know apart",
        "  neuromode population synergy gen:retina --tau 100ms --plot synergy.svg\n"
        "  neuromode population synergy retina.mat --parts groups --group-a 0-79\n"
        "  neuromode population synergy --toy 0.3,0.4,0.2");
    SynergyArguments& arguments = command.runs(synergy);
    command.text("--tau", "TAU", "How far ahead, in bins or as a time [1]", arguments.tau);
    command.text("--parts", "LIST",
                 "Of cells, groups and sizes; cells trains once for each cell [all]",
                 arguments.parts);
    command.count("--context", "Other cells beside each cell [half, at most 49]",
                  arguments.options.context);
    command.text("--group-a", "LIST", "Cells, as for --channels [a random half]",
                 arguments.group_a);
    command.text("--group-b", "LIST", "[the rest]", arguments.group_b);
    command.text("--sizes", "LIST", "Of random groups [from an eighth to all]", arguments.sizes);
    command.text("--toy", "A,B,C",
                 "Instead, the Gaussian pair with these auto-, equal-time and cross-correlations",
                 arguments.toy);
    arguments.shared.declare(command, 2, false);
}

}  // namespace

void add_population(Command& program) {
    Command population =
        program.command("population", "How much a population knows of its own future",
                        "  neuromode population information gen:retina --tau 1,6,30");
    add_information(population);
    add_timescales(population);
    add_synergy(population);
}

}  // namespace neuromode::cli
