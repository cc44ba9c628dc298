#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "console.hpp"
#include "json.hpp"
#include "measured_filters.hpp"
#include "neuromode/services/pictures.hpp"
#include "neuromode/services/result_file.hpp"

namespace neuromode::cli {
namespace {

struct ClassifyArguments {
    MeasuredArguments input;
    ClassifyOptions options;
    std::string plot;
    bool json = false;
};

struct Classified {
    std::string name;
    Classification result;
};

struct ClassShare {
    FilterClass kind;
    std::size_t count;
    double proportion;
    Interval interval;
};

/// What a population came to. Its α are for one sample, and are shown times `per_unit`.
struct FilterSet {
    std::vector<Classified> filters;
    std::optional<double> rate;
    double per_unit = rate.value_or(1);

    [[nodiscard]] std::vector<double> shown(std::vector<double> alphas) const {
        std::ranges::for_each(alphas, [&](double& alpha) { alpha *= per_unit; });
        return alphas;
    }

    /// How long ago the largest tap lies, in seconds or samples.
    [[nodiscard]] double peak(const Classification& result) const {
        const auto largest =
            std::ranges::max_element(result.taps, {}, [](double tap) { return std::abs(tap); });
        return static_cast<double>(largest - result.taps.begin()) / per_unit;
    }

    [[nodiscard]] std::vector<ClassShare> shares() const {
        std::vector<ClassShare> all;
        for (const FilterClass kind : {FilterClass::predictive, FilterClass::retrospective,
                                       FilterClass::both, FilterClass::neither}) {
            const auto count = static_cast<std::size_t>(std::ranges::count(
                filters, kind, [](const auto& filter) { return filter.result.kind; }));
            all.push_back({kind, count,
                           static_cast<double>(count) / static_cast<double>(filters.size()),
                           binomial_interval(count, filters.size())});
        }
        return all;
    }
};

/// The cosine was still growing where the sweep ended.
bool at_limit(const Classification& result) {
    return std::abs(result.aligned) > 0.999 * result.alpha_max;
}

std::string classes_text(const FilterSet& population) {
    constexpr std::size_t most = 40;
    std::string text = fmt::format(
        "α is per {}, and negative for a decaying exponential.\n{:<16} {:<14} {:>10} {:>10} {:>7}  "
        "{}\n",
        population.rate ? "second" : "sample", "filter", "class",
        population.rate ? "peak (ms)" : "peak (tap)", "aligned α", "cosine", "orthogonal α");
    for (const auto& [name, result] :
         std::span(population.filters).first(std::min(most, population.filters.size()))) {
        text += fmt::format(
            "{:<16} {:<14} {:>10.4g} {:>10} {:>7.3f}  {:.4g}\n", printable(name),
            class_name(result.kind), population.peak(result) * (population.rate ? 1000 : 1),
            fmt::format("{}{:.4g}", at_limit(result) ? (result.aligned > 0 ? ">" : "<") : "",
                        result.aligned * population.per_unit),
            result.alignment, fmt::join(population.shown(result.orthogonal), ", "));
    }
    if (population.filters.size() > most) {
        text +=
            fmt::format("and {} more; --json lists them all\n", population.filters.size() - most);
    }
    if (population.filters.size() > 1) {
        text += "\n";
        for (const ClassShare& share : population.shares()) {
            text += fmt::format("{:<14}{:>7} {:6.1f}%  (95% interval {:.1f} to {:.1f})\n",
                                class_name(share.kind), share.count, 100 * share.proportion,
                                100 * share.interval.low, 100 * share.interval.high);
        }
    }
    return text;
}

Json classes_json(const FilterSet& population) {
    Json json = {{"rate", or_null(population.rate)}};
    for (const ClassShare& share : population.shares()) {
        json["population"][class_name(share.kind)] = {
            {"count", share.count},
            {"proportion", share.proportion},
            {"interval", {share.interval.low, share.interval.high}}};
    }
    for (const auto& [name, result] : population.filters) {
        json["filters"].push_back({{"name", name},
                                   {"class", class_name(result.kind)},
                                   {"orthogonal", population.shown(result.orthogonal)},
                                   {"aligned", result.aligned * population.per_unit},
                                   {"alignment", result.alignment},
                                   {"aligned_at_limit", at_limit(result)},
                                   {"peak", population.peak(result)},
                                   {"gabor_share", or_null(result.gabor_share)},
                                   {"taps", result.taps},
                                   {"step_response", step_response(result.taps)}});
    }
    return json;
}

Figure classes_figure(const FilterSet& population) {
    Figure figure;
    if (population.filters.size() > 1) {
        const std::string unit = population.rate ? " (1/s)" : " (1/sample)";
        Panel bars{
            "Classes, with 95% intervals", {"class"}, {"proportion"}, {{.style = Style::bars}}};
        Panel scatter{"Exponentials", {"orthogonal α" + unit}, {"best-aligned α" + unit}};
        Panel peaks{"Peaks",
                    {population.rate ? "time of the largest tap (ms ago)" : "largest tap"},
                    {"cosine with the best-aligned"}};
        for (const ClassShare& share : population.shares()) {
            Series& bar = bars.series.front();
            bar.x.push_back(static_cast<double>(bar.x.size()));
            bar.y.push_back(share.proportion);
            bar.low.push_back(share.interval.low);
            bar.high.push_back(share.interval.high);
            bars.x.categories.emplace_back(class_name(share.kind));
            peaks.series.push_back(
                {.label = share.count > 0 ? class_name(share.kind) : "", .style = Style::dots});
        }
        scatter.series = peaks.series;
        scatter.series.pop_back();  // "Neither" has no crossing to show.
        for (const auto& [name, result] : population.filters) {
            const auto kind = static_cast<std::size_t>(result.kind);
            peaks.series[kind].x.push_back(population.peak(result) * (population.rate ? 1000 : 1));
            peaks.series[kind].y.push_back(result.alignment);
            for (const double alpha : population.shown(
                     kind < scatter.series.size() ? result.orthogonal : std::vector<double>())) {
                scatter.series[kind].x.push_back(alpha);
                scatter.series[kind].y.push_back(result.aligned * population.per_unit);
            }
        }
        figure.panels = {bars, scatter, peaks};
    }
    for (const auto& [name, result] :
         std::span(population.filters).first(std::min(most_pictured, population.filters.size()))) {
        std::ranges::copy(classification_panels(name, result, population.rate),
                          std::back_inserter(figure.panels));
    }
    return figure;
}

void classify(const ClassifyArguments& arguments) {
    check_outputs(arguments.input.source.addresses(), {arguments.plot});
    check_outputs({arguments.input.spikes}, {arguments.plot});
    Console console;
    ResultFile plot(arguments.plot, ".svg");
    const MeasuredFilters measured = arguments.input.read(console.context());
    FilterSet population{.rate = measured.rate};
    ClassifyOptions options = arguments.options;
    options.alpha_max =
        options.alpha_max ? std::optional(*options.alpha_max / population.per_unit) : std::nullopt;
    for (const MeasuredFilter& filter : measured.filters) {
        try {
            population.filters.push_back({filter.name, classify_filter(filter.taps, options)});
        } catch (const UnusableFilter& error) {
            console.warn(fmt::format("{} is left out: {}", excerpt(filter.name), error.what()));
        }
    }
    if (population.filters.empty()) {
        throw Error(arguments.input.source.address + " has no filter that can be classified");
    }
    if (plot) {
        plot.save(to_svg(classes_figure(population)));
    }
    if (arguments.json) {
        Json json = classes_json(population);
        json.update({{"spikes", or_null(measured.spikes)},
                     {"left_out", measured.filters.size() - population.filters.size()},
                     {"warnings", console.warnings()}});
        print_result(json_line(json));
    } else {
        print_result(
            (measured.spikes ? "Averaged over " + counted(*measured.spikes, "spike") + ". " : "") +
            classes_text(population));
    }
}

}  // namespace

void add_classify(Command& program) {
    Command command =
        program.command("classify", "Tell predictive from retrospective temporal filters",
                        "  neuromode classify filters.json --plot classes.svg\n"
                        "  neuromode classify kernels.csv --time-axis newest-first --rate 20 "
                        "--gabor --threshold 0.005\n"
                        "  neuromode classify stimulus.txt --rate 20000 --spikes spikes.txt "
                        "--spike-unit us --window 20ms");
    ClassifyArguments& arguments = command.runs(classify);
    command.flag("--json", "Print the result as JSON, with taps and step responses",
                 arguments.json);
    command.text("--plot", "FILE.svg", "Draw the population and the first filters", arguments.plot);
    command.number("--alpha-max", "X",
                   "Sweep α over ± this, per second if there is a rate [20 / the filter's length]",
                   arguments.options.alpha_max);
    command.flag("--gabor", "Classify each filter's best Gabor function instead",
                 arguments.options.gabor);
    command.number("--threshold", "X",
                   "Set to 0 the taps below this share of the filter's norm [0]",
                   arguments.options.threshold);
    arguments.input.declare(command);
}

}  // namespace neuromode::cli
