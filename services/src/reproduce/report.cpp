#include <fmt/core.h>

#include <cmath>

#include "neuromode/services/reproduce.hpp"

namespace neuromode {
namespace {

constexpr const char* page_start = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>neuromode: the published results, reproduced</title>
<style>
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #1a1a1a; background: #fff; max-width: 1080px; margin: 2em auto; padding: 0 1em }
h2 { font-size: 1.15em; margin-top: 2em; padding-top: 1em; border-top: 1px solid #ddd }
section > svg { max-width: 100%; height: auto }
dl { display: grid; grid-template-columns: 6.5em 1fr; gap: .3em }
dt { color: #555 } dd { margin: 0 } td { padding-right: 2em } a { color: #005a8c }
.agrees { color: #00694c; font-weight: bold } .differs { color: #a84700; font-weight: bold }
th { text-align: left; font-weight: normal; color: #555; padding-right: 2em } section > table { margin: 1em 0 }
</style></head><body>
<h1>The published results, reproduced</h1>
<p>Every number and picture here was computed by <code>neuromode reproduce</code>, from seeded signals or a recording that it was given, with
the code that runs your experiments. No recording from the papers is used. The papers are:</p>
<ul><li>Golkar, Berman, Lipshutz, Haret, Gollisch and Chklovskii (2024), <i>Neuronal temporal filters as normal mode
extractors</i>, Physical Review Research 6, 013111.</li>
<li>Pughe-Sanford, Ding, Moore, Sengupta, Epstein, Greengard and Chklovskii (2025), <i>Neurons as detectors of coherent
sets in sensory dynamics</i>.</li>
<li>Kline, Koch-Janusz, Walczak, Mora and Palmer (2025), <i>Coarse-graining reveals collective predictive information
in a sensory population</i>, bioRxiv 2025.10.18.683195.</li></ul>
<p>Where a section has a table, each number must lie in its range with every seed. The <i>control</i> is the same test
where the claim is false, and it must fail; if it does not, the test cannot tell. A section without a table compares one
run with a known answer.</p>
)";

std::string marked(const std::string& text, bool good) {
    return fmt::format(R"(<span class="{}">{}</span>)", good ? "agrees" : "differs", text);
}

std::string verdict(const Finding& finding) {
    const std::map<std::string, std::string> words = {
        {"agrees", "Agrees"},
        {"in kind", "Agrees in kind, but not in size"},
        {"differs", "Differs"},
        {"unclear", "Cannot tell"}};
    return marked(words.at(finding.verdict()), finding.agrees);
}

std::string check_row(const Check& check) {
    const auto shown = [&](double value) {
        return fmt::format("{} {}", std::isnan(value) ? "none" : fmt::format("{:.3g}", value),
                           check.accepts(value) ? marked("✓", true) : marked("✗", false));
    };
    std::string values;
    for (const double value : check.values) {
        values += shown(value) + " ";
    }
    const std::string range = std::isinf(check.most) ? fmt::format("at least {:g}", check.least)
                              : std::isinf(check.least)
                                  ? fmt::format("at most {:g}", check.most)
                                  : fmt::format("{:g} to {:g}", check.least, check.most);
    return fmt::format("<tr><td>{}{}</td><td>{}</td><td>{}</td><td>{}</td></tr>\n",
                       check.of_size ? "Size: " : "", escape_markup(check.what), range, values,
                       shown(check.control));
}

std::string check_table(const Finding& finding) {
    std::string rows;
    for (const Check& check : finding.checks) {
        rows += check_row(check);
    }
    return rows.empty() ? ""
                        : fmt::format(
                              "<table><tr><th>Check</th><th>Must be</th><th>With each "
                              "seed</th><th>Control: {}</th></tr>\n{}</table>\n",
                              escape_markup(finding.control), rows);
}

}  // namespace

std::string report_html(const std::vector<Finding>& findings) {
    std::string contents;
    std::string sections;
    for (const Finding& finding : findings) {
        const std::string title = escape_markup(finding.title);
        contents += fmt::format("<tr><td><a href=\"#{}\">{}</a></td><td>{}</td></tr>\n", finding.id,
                                title, verdict(finding));
        sections += fmt::format(
            "<section "
            "id=\"{}\"><h2>{}</h2>\n<dl><dt>Claim</dt><dd>{}</dd>\n<dt>Measured</dt><dd>{}</dd>\n"
            "<dt>Verdict</dt><dd>{}. {}</dd></dl>\n{}</section>\n",
            finding.id, title, escape_markup(finding.claim), escape_markup(finding.measured),
            verdict(finding), escape_markup(finding.remark),
            check_table(finding) + to_svg(finding.figure));
    }
    return fmt::format("{}<table>\n{}</table>\n{}</body></html>\n", page_start, contents, sections);
}

}  // namespace neuromode
