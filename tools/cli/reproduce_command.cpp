#include <fmt/core.h>

#include "command.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/services/reproduce.hpp"
#include "neuromode/services/result_file.hpp"
#include "population_arguments.hpp"

namespace neuromode::cli {
namespace {

struct ReproduceArguments {
    std::string report = "report.html";
    std::string figures;
    std::string scenes;
    RasterArguments raster{.source = {.address = "gen:retina"}};
    std::size_t seeds = 3;
    bool neurons = true;
    bool population = true;
    bool json = false;
};

Json checks_json(const Finding& finding) {
    Json list = Json::array();
    for (const Check& check : finding.checks) {
        list.push_back({{"what", check.what},
                        {"least", check.least},
                        {"most", check.most},
                        {"of_size", check.of_size},
                        {"values", check.values},
                        {"passes", check.passes()},
                        {"control", check.control},
                        {"control_passes", check.accepts(check.control)}});
    }
    return list;
}

void run_reproduce(const ReproduceArguments& arguments) {
    Console console;
    ResultFile report(arguments.report, ".html");
    const Population population =
        arguments.population ? arguments.raster.read(console) : Population();
    const Workers workers = arguments.raster.workers(console);
    std::vector<Finding> findings;
    if (arguments.neurons) {
        findings = reproduce(console.context(), arguments.scenes, workers.part(0, 0.1).progress);
    }
    if (arguments.population) {
        auto more =
            reproduce_population(population, workers.part(0.1, 1), console, arguments.seeds);
        more.front().remark += fmt::format(
            "This figure and the next four are of {}, with {}, and not of the paper's retina.",
            printable(arguments.raster.source.address),
            counted(population.raster.cells.size(), "cell"));
        findings.insert(findings.end() - (arguments.neurons ? 2 : 0), more.begin(), more.end());
    }
    console.clear_progress();
    report.save(report_html(findings));

    Json json = {{"report", arguments.report}};
    std::string text;
    for (const Finding& finding : findings) {
        if (!arguments.figures.empty()) {
            std::filesystem::create_directories(arguments.figures);
            ResultFile(arguments.figures + "/" + finding.id + ".svg").save(to_svg(finding.figure));
        }
        json["findings"].push_back({{"id", finding.id},
                                    {"title", finding.title},
                                    {"claim", finding.claim},
                                    {"measured", finding.measured},
                                    {"agrees", finding.agrees},
                                    {"remark", finding.remark},
                                    {"numbers", finding.numbers},
                                    {"verdict", finding.verdict()},
                                    {"control", finding.control},
                                    {"checks", checks_json(finding)}});
        text += fmt::format("{:<9}{}\n", finding.verdict(), finding.title);
    }
    print_result(arguments.json ? json_line(json)
                                : text + "The report is in " + printable(arguments.report) + "\n");
}

}  // namespace

void add_reproduce(Command& program) {
    Command command =
        program.command("reproduce", "Test the papers' claims, and write a report with figures",
                        "  neuromode reproduce -o report.html\n"
                        "  neuromode reproduce --only population --raster retina.mat --rate 50");
    ReproduceArguments& arguments = command.runs(run_reproduce);
    command.text("-o", "FILE.html", "The report, which needs no other file [report.html]",
                 arguments.report);
    command.text("--scenes", "SOURCE",
                 "Scans with unit variance for the motion network [generated]", arguments.scenes);
    command.text("--figures", "FOLDER", "Also write each figure there as SVG", arguments.figures);
    command.flag("--json", "Print the claims and numbers as JSON", arguments.json);
    command.option("--only", "neurons|population", "Only the papers on those [both]",
                   [&](const std::string& part) {
                       arguments.neurons = part == "neurons";
                       arguments.population = part == "population";
                       if (!arguments.neurons && !arguments.population) {
                           throw UsageError("--only is " + excerpt(part) +
                                            ", but must be neurons or population");
                       }
                   });
    command.text("--raster", "SOURCE", "The population [gen:retina]",
                 arguments.raster.source.address);
    command.count("--seeds", "How often each of its figures is repeated [3]", arguments.seeds);
    arguments.raster.declare(command);
    declare_reading(command, arguments.raster.source);
    command.unlist("--block --allow --follow --max-age --join-wait --blank-on --blank-for");
}

}  // namespace neuromode::cli
