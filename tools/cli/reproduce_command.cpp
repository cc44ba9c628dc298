#include <fmt/core.h>

#include "command.hpp"
#include "console.hpp"
#include "json.hpp"
#include "neuromode/services/reproduce.hpp"
#include "result_file.hpp"

namespace neuromode::cli {
namespace {

struct ReproduceArguments {
    std::string report = "report.html";
    std::string figures;
    std::string scenes;
    bool json = false;
};

void run_reproduce(const ReproduceArguments& arguments) {
    Console console;
    ResultFile report(arguments.report, ".html");
    const std::vector<Finding> findings =
        reproduce(console.context(), arguments.scenes,
                  [&](double share) { console.show_progress(share, ""); });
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
                                    {"numbers", finding.numbers}});
        text += fmt::format("{:<9}{}\n", finding.agrees ? "agrees" : "differs", finding.title);
    }
    print_result(arguments.json ? json_line(json)
                                : text + "The report is in " + printable(arguments.report) + "\n");
}

}  // namespace

void add_reproduce(Command& program) {
    Command command =
        program.command("reproduce", "Test the papers' claims, and write a report with figures",
                        "  neuromode reproduce -o report.html");
    ReproduceArguments& arguments = command.runs(run_reproduce);
    command.text("-o", "FILE.html", "The report, which needs no other file [report.html]",
                 arguments.report);
    command.text("--scenes", "SOURCE",
                 "Scans with unit variance for the motion network [generated]", arguments.scenes);
    command.text("--figures", "FOLDER", "Also write each figure there as SVG", arguments.figures);
    command.flag("--json", "Print the claims and numbers as JSON", arguments.json);
}

}  // namespace neuromode::cli
